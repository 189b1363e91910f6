//! A panic, as later reports quote it.

use crate::report::Place;
use std::any::Any;

#[derive(Clone, Debug)]
pub(crate) struct Panic {
    pub thread: String,
    pub message: String,
    pub place: Option<Place>,
}

pub(crate) fn panic_message(payload: &(dyn Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("Box<dyn Any>")
}
