// Goes in front of a page under test. `drive` runs a scenario once the page has loaded, and leaves the result in the title.

const errors = [];
addEventListener("error", (event) => errors.push(event.message));

const $ = (selector) => document.querySelector(selector);
const count = (selector) => document.querySelectorAll(selector).length;
const text = (selector) => [...document.querySelectorAll(selector)].map((element) => element.textContent).join(" | ");
const press = (key, more) => document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true, cancelable: true, ...more }));

function slide(value) {
  $("#slider").value = value;
  $("#slider").dispatchEvent(new Event("input", { bubbles: true }));
}

function check(holds, what) {
  if (!holds) throw new Error(what);
}

function shows(selector, wanted) {
  check(text(selector).includes(wanted), `${selector} shows "${text(selector)}", not "${wanted}"`);
}

function drive(scenario) {
  addEventListener("load", () => {
    try {
      scenario();
    } catch (error) {
      errors.push(error.message);
    }
    document.title = errors.length ? errors.join("; ") : "all is well";
  });
}
