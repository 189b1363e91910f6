//! Finds the test's own code inside what serial_test made of it.
//!
//! serial_test waits for its lock in a timed loop. Inside a watched test that looks like a thread that can still run,
//! which would hide the hang of the test that holds the lock. So the lock is taken first, and the watch starts inside.

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

/// Given `{ ...; serial_test::local_serial_core(keys, path, || CODE) }`, replaces the innermost `CODE` by
/// `watch(CODE)`. Any other body gives `None`.
pub fn rewrite(body: &Group, watch: &dyn Fn(&Group) -> Group) -> Option<Group> {
    let mut statements: Vec<TokenTree> = body.stream().into_iter().collect();
    let end = statements.iter().rposition(|tree| !is_punct(tree, ';'))?;
    let [.., TokenTree::Ident(callee), TokenTree::Group(call)] = &mut statements[..=end] else { return None };
    if !is_serial_entry(&callee.to_string()) {
        return None;
    }

    let mut arguments: Vec<TokenTree> = call.stream().into_iter().collect();
    let bars = arguments.windows(2).position(|pair| pair.iter().all(|tree| is_punct(tree, '|')))?;
    let code = match arguments.split_off(bars + 2).as_slice() {
        [TokenTree::Group(block)] if block.delimiter() == Delimiter::Brace => block.clone(),
        expression => Group::new(Delimiter::Brace, expression.iter().cloned().collect()),
    };
    arguments.push(rewrite(&code, watch).unwrap_or_else(|| watch(&code)).into());
    *call = refill(call, arguments);
    Some(refill(body, statements))
}

fn is_serial_entry(name: &str) -> bool {
    matches!(
        name.strip_suffix("_with_return").unwrap_or(name),
        "local_serial_core" | "local_parallel_core" | "fs_serial_core" | "fs_parallel_core"
    )
}

fn is_punct(tree: &TokenTree, wanted: char) -> bool {
    matches!(tree, TokenTree::Punct(punct) if punct.as_char() == wanted)
}

fn refill(original: &Group, trees: Vec<TokenTree>) -> Group {
    let mut group = Group::new(original.delimiter(), TokenStream::from_iter(trees));
    group.set_span(original.span());
    group
}
