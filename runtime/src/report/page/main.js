document.getElementById("text").textContent = JSON.parse(document.getElementById("data").textContent).report?.text;
