//! What each attribute expands to.
//!
//! Paths keep the macro's own span, so that they are read by this crate's edition whatever the user's is.

use crate::arguments::Arguments;
use crate::attributes::{self, Role};
use crate::function::Function;
use crate::serial;
use proc_macro2::{Delimiter, Group, TokenStream};
use quote::{ToTokens, quote};
use syn::{Error, Result, parse_quote};

pub fn test(arguments: TokenStream, item: TokenStream) -> TokenStream {
    keep_item_on_error(try_test(arguments, item.clone()), item)
}

fn try_test(written: TokenStream, item: TokenStream) -> Result<TokenStream> {
    let mut arguments = Arguments::parse(written.clone())?;
    let mut function: Function = syn::parse2(item)?;
    if let Some(second) = function.attributes.iter().find(|other| attributes::role(other) == Role::ObligoTest) {
        return Err(Error::new_spanned(second, "`#[obligo::test]` is given twice; put all arguments in one"));
    }
    let doubled = attributes::any(&function.attributes, Role::PlainTest);
    arguments.registered |= !doubled && attributes::is_registered_case(&function.body);
    function.attributes.retain(|other| attributes::role(other) != Role::PlainTest);

    let has = |role: Role| attributes::any(&function.attributes, role);
    if has(Role::Cases) || has(Role::Serial) || has(Role::Rewriter) {
        // `#[test_case]` leaves the registering of an async case to the attribute that makes it a plain function.
        let registered = arguments.registered || (has(Role::Cases) && function.asyncness.is_none());
        let mark = registered.then(|| quote!(__registered,));
        return Ok(after_the_others(function, quote!(::obligo::test(#mark #written))));
    }
    function.check_callable("obligo::test")?;
    Ok(watched_test(function, &arguments, &quote!(::obligo::__private)))
}

/// Stands for `#[test]` in code that was not written for obligo, so it has no errors of its own: what it cannot watch
/// goes to the built-in attribute.
pub fn swapped_test(arguments: TokenStream, item: TokenStream) -> TokenStream {
    if !arguments.is_empty() {
        return quote!(#[::core::prelude::v1::test(#arguments)] #item);
    }
    match syn::parse2::<Function>(item.clone()) {
        Ok(function) if attributes::any(&function.attributes, Role::ObligoTest) => item,
        Ok(function) if function.check_callable("test").is_ok() => {
            if attributes::any(&function.attributes, Role::Serial) {
                after_the_others(function, quote!(::std::test))
            } else {
                watched_test(function, &Arguments::default(), &quote!(::std::__obligo))
            }
        }
        _ => quote!(#[::core::prelude::v1::test] #item),
    }
}

pub fn main(arguments: TokenStream, item: TokenStream) -> TokenStream {
    keep_item_on_error(try_main(arguments, item.clone()), item)
}

fn try_main(arguments: TokenStream, item: TokenStream) -> Result<TokenStream> {
    if !arguments.is_empty() {
        return Err(Error::new_spanned(arguments, "`#[obligo::main]` takes no arguments"));
    }
    let mut function: Function = syn::parse2(item)?;
    if attributes::any(&function.attributes, Role::Rewriter) {
        function.attributes.push(parse_quote!(#[::obligo::main]));
    } else {
        function.check_callable("obligo::main")?;
        let name = &function.name;
        let call = quote!(::obligo::__private::run(::obligo::__private::Options::main(), #name));
        function.body = function.nest(&function.body, &call);
    }
    Ok(function.into_token_stream())
}

fn watched_test(mut function: Function, arguments: &Arguments, runtime: &TokenStream) -> TokenStream {
    let name = &function.name;
    let suffix = format!("::{name}");
    let settings = arguments.builder_calls();
    let should_panic = attributes::expected_panic(&function.attributes).map(|text| quote!(.should_panic(#text)));
    let call = quote! {
        #runtime::run(
            #runtime::Options::test(::core::concat!(::core::module_path!(), #suffix)) #settings #should_panic,
            #name,
        )
    };

    let watch = |code: &Group| function.nest(code, &call);
    function.body = match serial::rewrite(&function.body, &watch) {
        Some(locked) => {
            let statements = locked.stream();
            Group::new(Delimiter::Brace, quote!(#runtime::queued(); #statements))
        }
        None => watch(&function.body),
    };
    let register = (!arguments.registered).then(|| quote!(#[::core::prelude::v1::test]));
    quote!(#register #function)
}

/// Moves a test attribute behind the function's other attributes, so that they expand first.
fn after_the_others(mut function: Function, attribute: TokenStream) -> TokenStream {
    function.attributes.push(parse_quote!(#[#attribute]));
    // Outside a test build the other attributes may not even resolve.
    quote!(#[cfg(test)] #function)
}

/// The item stays beside the error, so that editors can still work in it and no follow-up errors appear.
fn keep_item_on_error(expansion: Result<TokenStream>, item: TokenStream) -> TokenStream {
    expansion.unwrap_or_else(|error| {
        let error = error.into_compile_error();
        quote!(#error #item)
    })
}
