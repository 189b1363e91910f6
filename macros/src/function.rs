//! The function under an attribute, parsed no deeper than its signature.

use proc_macro2::{Delimiter, Group, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::{Parse, ParseStream};
use syn::{Abi, Attribute, Error, Generics, Ident, Result, ReturnType, Token, Visibility, WhereClause};

pub struct Function {
    pub attributes: Vec<Attribute>,
    visibility: Visibility,
    constness: Option<Token![const]>,
    pub asyncness: Option<Token![async]>,
    unsafety: Option<Token![unsafe]>,
    abi: Option<Abi>,
    keyword: Token![fn],
    pub name: Ident,
    generics: Generics,
    parameters: Group,
    output: ReturnType,
    bounds: Option<WhereClause>,
    pub body: Group,
}

impl Parse for Function {
    fn parse(input: ParseStream) -> Result<Function> {
        Ok(Function {
            attributes: input.call(Attribute::parse_outer)?,
            visibility: input.parse()?,
            constness: input.parse()?,
            asyncness: input.parse()?,
            unsafety: input.parse()?,
            abi: input.parse()?,
            keyword: input.parse().map_err(|_| input.error("this attribute goes on a function"))?,
            name: input.parse()?,
            generics: input.parse()?,
            parameters: group(input, "expected parameters")?,
            output: input.parse()?,
            bounds: input.parse()?,
            body: group(input, "the function needs a body")?,
        })
    }
}

/// The next group, without the invisible delimiters that a `macro_rules` fragment puts round it.
fn group(input: ParseStream, complaint: &str) -> Result<Group> {
    let mut tree: TokenTree = input.parse()?;
    loop {
        match tree {
            TokenTree::Group(found) if found.delimiter() == Delimiter::None => tree = syn::parse2(found.stream())?,
            TokenTree::Group(found) => return Ok(found),
            other => return Err(Error::new(other.span(), complaint)),
        }
    }
}

impl Function {
    /// Refuses a function that the runtime cannot call as a plain `fn() -> T`.
    pub fn check_callable(&self, attribute: &str) -> Result<()> {
        let refuse = |tokens: &dyn ToTokens, what: &str| {
            Err(Error::new_spanned(tokens, format!("a function under `#[{attribute}]` cannot {what}")))
        };
        if self.asyncness.is_some() {
            refuse(&self.asyncness, "be async: obligo watches threads, so block on the future in a plain function")
        } else if self.constness.is_some() {
            refuse(&self.constness, "be const")
        } else if self.unsafety.is_some() {
            refuse(&self.unsafety, "be unsafe")
        } else if !self.generics.params.is_empty() {
            refuse(&self.generics, "be generic")
        } else if !self.parameters.stream().is_empty() {
            refuse(&self.parameters.stream(), "take arguments")
        } else {
            Ok(())
        }
    }

    /// A block that declares `body` as a nested function and evaluates `call`.
    ///
    /// A nested function, unlike a closure, keeps inner attributes and `impl Trait` returns working. It has the outer
    /// one's name, because tools such as insta name their files after the enclosing function.
    pub fn nest(&self, body: &Group, call: &TokenStream) -> Group {
        let Function { keyword, name, parameters, output, .. } = self;
        let mut block = Group::new(Delimiter::Brace, quote!(#keyword #name #parameters #output #body #call));
        block.set_span(Span::call_site().located_at(body.span()));
        block
    }
}

impl ToTokens for Function {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let Function { attributes, visibility, constness, asyncness, unsafety, abi, keyword, .. } = self;
        let Function { name, generics, parameters, output, bounds, body, .. } = self;
        tokens.extend(quote! {
            #(#attributes)*
            #visibility #constness #asyncness #unsafety #abi #keyword #name #generics #parameters #output #bounds #body
        });
    }
}
