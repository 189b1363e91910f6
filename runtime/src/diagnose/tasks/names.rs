//! What reports call tasks and async locks, and how they cite a trail.

use crate::checks::tasks::Trail;
use crate::records::Names;
use crate::records::tasks::{AsyncLock, Executor, Task};
use crate::report::calls::Resolver;
use crate::report::{Caller, Label, Place, expression};

const MOST_CALLERS: usize = 4;

/// `transfer` for a call of that async function, `job` for a blocking job, and else `task`.
pub(super) fn kind_of_task(task: &Task, origin: &Trail, resolver: &mut Resolver<'_>) -> String {
    if task.executor == Executor::BlockingPool {
        return "job".to_owned();
    }
    // The type of an async block looks the same, but has the name of the function that it is written in.
    let function = async_function(task.future).filter(|function| {
        origin.places.first().is_some_and(|place| resolver.function(place).as_deref() != Some(*function))
    });
    function.unwrap_or("task").to_owned()
}

/// `run` in `Pin<Box<app::Server<T>::run<u8>::{{closure}}>>`.
fn async_function(future: &str) -> Option<&str> {
    let mut path = future.trim_end_matches('>').strip_suffix("::{{closure}}")?;
    let mut depth = 0;
    while depth > 0 || path.ends_with('>') {
        let mut characters = path.chars();
        match characters.next_back()? {
            '>' if !characters.as_str().ends_with('-') => depth += 1,
            '<' => depth -= 1,
            _ => {}
        }
        path = characters.as_str();
    }
    path.rsplit("::").next().filter(|name| !name.starts_with('{'))
}

/// The name that the lock is declared with, or where it was made; or else the expression that `user` reaches it by.
pub(super) fn lock(lock: &AsyncLock, user: Option<&Trail>, names: &mut Names, resolver: &mut Resolver<'_>) -> String {
    let made = Place { file: lock.made.file().to_owned(), line: lock.made.line(), column: lock.made.column() };
    let name = if resolver.is_users(&made) {
        expression::declared_at(&made).unwrap_or_else(|| format!("{:?}@{made}", lock.kind))
    } else {
        // `Default` made it, or it is a part of another type, such as a `OnceCell`.
        let owner = || Some(user?.call.as_ref()?.split("::").next()?.to_owned());
        let used = user.and_then(|trail| receiver(trail.places.first()?, resolver));
        used.or_else(owner).unwrap_or_else(|| format!("{:?}", lock.kind))
    };
    names.unique(lock.key(), name)
}

/// `self.rows` for the `.await` of `self.rows.lock().await`.
fn receiver(place: &Place, resolver: &mut Resolver<'_>) -> Option<String> {
    let call = resolver.halves(place)?.0.strip_suffix("().")?;
    let method = call.rfind('.')? + 1;
    let column = call[..method].chars().count() as u32 + 1;
    Some(expression::method_call_at(&Place { column, ..place.clone() })?.receiver)
}

/// A label at the innermost of the user's `places`, with the rest as its callers.
pub(super) fn cite(places: &[Place], text: impl Into<String>, resolver: &mut Resolver<'_>) -> Option<Label> {
    let mut label = Label::new(places.first()?.clone(), text);
    for pair in places.windows(2).take(MOST_CALLERS) {
        let callee = resolver.function(&pair[0]).filter(|callee| resolver.function(&pair[1]).as_ref() != Some(callee));
        label.callers.push(Caller { place: pair[1].clone(), callee });
    }
    Some(label)
}

#[cfg(test)]
mod tests {
    use super::async_function;

    #[test]
    fn the_type_of_a_future_names_its_async_function() {
        assert_eq!(async_function("app::transfer::{{closure}}"), Some("transfer"));
        assert_eq!(
            async_function("core::pin::Pin<alloc::boxed::Box<app::S<u8>::run<fn() -> u8>::{{closure}}>>"),
            Some("run")
        );
        assert_eq!(async_function("app::test::{{closure}}::{{closure}}"), None);
        assert_eq!(async_function("tokio::time::sleep::Sleep"), None);
    }
}
