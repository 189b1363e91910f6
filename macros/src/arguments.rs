//! What stands between the parentheses of `#[obligo::test(...)]`.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use std::time::Duration;
use syn::meta::ParseNestedMeta;
use syn::parse::Parser;
use syn::{Error, LitStr, Result, Token};

const TIMEOUT_EXAMPLE: &str = "write it as `timeout = \"5s\"`, with a unit such as ms, s or m";

#[derive(Default)]
pub struct Arguments {
    timeout: Option<Duration>,
    explore: bool,
    /// Another attribute has handed the function to the test harness. Only this crate writes the argument.
    pub registered: bool,
}

impl Arguments {
    pub fn parse(tokens: TokenStream) -> Result<Arguments> {
        let mut arguments = Arguments::default();
        syn::meta::parser(|argument| arguments.add(&argument)).parse2(tokens)?;
        Ok(arguments)
    }

    fn add(&mut self, argument: &ParseNestedMeta) -> Result<()> {
        let name = argument.path.to_token_stream().to_string();
        let refuse = |message: String| Err(Error::new_spanned(&argument.path, message));
        match name.as_str() {
            "timeout" if self.timeout.is_some() => return refuse("`timeout` is given twice".into()),
            "timeout" if !argument.input.peek(Token![=]) => {
                return refuse(format!("`timeout` needs a value: {TIMEOUT_EXAMPLE}"));
            }
            "timeout" => self.timeout = Some(timeout(argument)?),
            "explore" if self.explore => return refuse("`explore` is given twice".into()),
            "explore" if !argument.input.is_empty() && !argument.input.peek(Token![,]) => {
                return refuse("`explore` takes no value; for settings, use `obligo::Explorer` in the test".into());
            }
            "explore" => self.explore = true,
            "__registered" => self.registered = true,
            _ => return refuse(format!("unknown argument `{name}`; expected `timeout = \"5s\"` or `explore`")),
        }
        Ok(())
    }

    /// The calls that apply these arguments to the runtime's `Options`.
    pub fn builder_calls(&self) -> TokenStream {
        let timeout = self.timeout.map(|limit| {
            let seconds = limit.as_secs();
            let nanoseconds = limit.subsec_nanos();
            quote!(.timeout(::core::time::Duration::new(#seconds, #nanoseconds)))
        });
        let explore = self.explore.then(|| quote!(.explore()));
        quote!(#timeout #explore)
    }
}

fn timeout(argument: &ParseNestedMeta) -> Result<Duration> {
    let text: LitStr = argument
        .value()?
        .parse()
        .map_err(|error| Error::new(error.span(), format!("`timeout` is a string: {TIMEOUT_EXAMPLE}")))?;
    match humantime::parse_duration(&text.value()) {
        Ok(Duration::ZERO) => Err(Error::new(text.span(), "a timeout of zero would fail the test before it starts")),
        Ok(limit) => Ok(limit),
        Err(_) => Err(Error::new(text.span(), format!("{:?} is not a duration: {TIMEOUT_EXAMPLE}", text.value()))),
    }
}
