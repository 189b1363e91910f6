//! Just enough of JSON to write it.
//!
//! serde_json cannot serve. The trait impls of our dependencies take part in the type inference of every swapped crate,
//! and its `impl PartialEq<Value> for usize` makes code such as `assert_eq!(len, items.sum())` ambiguous.

use std::fmt::{self, Write};

#[derive(Clone, Debug)]
pub(super) enum Value {
    Null,
    Bool(bool),
    Integer(i128),
    Text(String),
    Array(Vec<Value>),
    /// No name stands twice.
    Object(Vec<(String, Value)>),
}

/// An object, from `"name": value` pairs. The values are borrowed.
macro_rules! object {
    ($($name:literal: $value:expr),* $(,)?) => {
        $crate::report::value::Value::Object(Vec::new())
            $(.with($name, $crate::report::value::ToValue::to_value(&$value)))*
    };
}
pub(super) use object;

impl Value {
    /// This object with one more field. Fields that are added so stand in the order of their names.
    pub fn with(mut self, name: &str, value: Value) -> Value {
        let Value::Object(fields) = &mut self else { unreachable!("only an object has fields") };
        match fields.binary_search_by_key(&name, |(name, _)| name) {
            Ok(index) => fields[index].1 = value,
            Err(index) => fields.insert(index, (name.to_owned(), value)),
        }
        self
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let comma = |index: usize| if index == 0 { "" } else { "," };
        match self {
            Value::Null => f.write_str("null"),
            Value::Bool(truth) => write!(f, "{truth}"),
            Value::Integer(number) => write!(f, "{number}"),
            Value::Text(text) => write_quoted(f, text),
            Value::Array(items) => {
                f.write_char('[')?;
                for (index, item) in items.iter().enumerate() {
                    write!(f, "{}{item}", comma(index))?;
                }
                f.write_char(']')
            }
            Value::Object(fields) => {
                f.write_char('{')?;
                for (index, (name, value)) in fields.iter().enumerate() {
                    f.write_str(comma(index))?;
                    write_quoted(f, name)?;
                    write!(f, ":{value}")?;
                }
                f.write_char('}')
            }
        }
    }
}

fn write_quoted(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    f.write_char('"')?;
    for character in text.chars() {
        match character {
            '"' | '\\' => write!(f, "\\{character}")?,
            '\n' => f.write_str("\\n")?,
            '\0'..' ' => write!(f, "\\u{:04x}", u32::from(character))?,
            _ => f.write_char(character)?,
        }
    }
    f.write_char('"')
}

pub(super) trait ToValue {
    fn to_value(&self) -> Value;
}

macro_rules! to_value {
    ($($($source:ty),+ => |$this:ident| $value:expr;)*) => {$($(
        impl ToValue for $source {
            fn to_value(&self) -> Value {
                let $this: &$source = self;
                $value
            }
        }
    )+)*};
}

to_value! {
    Value => |value| value.clone();
    bool => |truth| Value::Bool(*truth);
    u32, u64, usize, i64 => |number| Value::Integer(*number as i128);
    str, String => |text| Value::Text(text.to_owned());
}

impl<T: ToValue + ?Sized> ToValue for &T {
    fn to_value(&self) -> Value {
        T::to_value(self)
    }
}

impl<T: ToValue> ToValue for Option<T> {
    fn to_value(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::to_value)
    }
}

impl<T: ToValue> ToValue for Vec<T> {
    fn to_value(&self) -> Value {
        Value::Array(self.iter().map(T::to_value).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_real_parser_reads_back_any_text_and_number() {
        let text: String = ('\0'..'\u{300}').chain(['\u{2028}', '🦀']).collect();
        let written = object! { "text": text, "numbers": vec![i64::MIN, 0], "none": None::<bool>, "most": u64::MAX }
            .with(&text, Value::Array(vec![]));
        let expected = serde_json::json!({
            "text": text, "numbers": [i64::MIN, 0], "none": null, "most": u64::MAX, text.clone(): [],
        });
        assert_eq!(serde_json::from_str::<serde_json::Value>(&written.to_string()).unwrap(), expected);
    }
}
