//! Arguments that several commands take.

/// Lets a flag take one of `all` by its name.
pub(super) fn one_of<T: Copy + Send + Sync>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl clap::builder::TypedValueParser<Value = T> {
    use clap::builder::{PossibleValuesParser, TypedValueParser};
    let find = move |text: String| all.iter().copied().find(|&item| name(item) == text).ok_or("no such name");
    PossibleValuesParser::new(all.iter().map(|&item| name(item))).try_map(find)
}
