//! Recognises the other attributes on a function. A macro cannot resolve names, so this goes by spelling.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Attribute, Meta, MetaNameValue};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// `#[test]`, by any of its paths.
    PlainTest,
    ObligoTest,
    /// One of serial_test's, which must take its lock outside the watched part of the test.
    Serial,
    /// Rewrites the signature, as `#[tokio::test]` does, and leaves any `#[test]` where a later attribute sees it.
    Rewriter,
    /// Makes a test per case, and registers each one before any later attribute is expanded.
    Cases,
    Other,
}

pub fn role(attribute: &Attribute) -> Role {
    let owned: Vec<String> = attribute.path().segments.iter().map(|segment| segment.ident.to_string()).collect();
    let path: Vec<&str> = owned.iter().map(String::as_str).collect();
    match path.as_slice() {
        ["test"] | ["core" | "std", "prelude", _, "test"] => Role::PlainTest,
        ["obligo", "test"] => Role::ObligoTest,
        ["obligo", "main"] => Role::Other,
        [.., "serial" | "parallel" | "file_serial" | "file_parallel"] => Role::Serial,
        [.., "test" | "main" | "rstest"] => Role::Rewriter,
        [.., "test_case" | "test_matrix"] => Role::Cases,
        _ => Role::Other,
    }
}

pub fn any(attributes: &[Attribute], wanted: Role) -> bool {
    attributes.iter().any(|attribute| role(attribute) == wanted)
}

/// Whether this is a case that `#[test_case]` made and has registered already.
///
/// Its `#[test]` is expanded before any attribute that it copies, and leaves no trace. So this goes by the generated
/// body, `let _result = super::...`, whose tokens, unlike a user's, do not stand in the source as they read.
pub fn is_registered_case(body: &Group) -> bool {
    let start: Vec<TokenTree> = body.stream().into_iter().take(4).collect();
    matches!(start.as_slice(), [_, TokenTree::Ident(variable), _, TokenTree::Ident(module)]
        if variable == "_result"
            && module == "super"
            && variable.span().source_text().is_some_and(|text| text.starts_with("#[")))
}

/// The text that `#[should_panic]` expects, which is empty for the bare attribute.
pub fn expected_panic(attributes: &[Attribute]) -> Option<TokenStream> {
    let attribute = attributes.iter().find(|attribute| attribute.path().is_ident("should_panic"))?;
    let pair = match &attribute.meta {
        Meta::Path(_) => None,
        Meta::NameValue(pair) => Some(pair.clone()),
        // rustc reports a malformed list itself.
        Meta::List(list) => list
            .parse_args_with(syn::punctuated::Punctuated::<MetaNameValue, syn::Token![,]>::parse_terminated)
            .ok()
            .and_then(|pairs| pairs.into_iter().next()),
    };
    Some(pair.map_or_else(|| quote!(""), |pair| pair.value.into_token_stream()))
}
