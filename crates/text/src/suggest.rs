//! Advice on a word that has been mistyped.

/// "did you mean …?" if one of `known` is near `written`, or else the list of them.
pub fn suggest(written: &str, known: &[&str]) -> String {
    let likeness = |word: &str| strsim::jaro_winkler(&written.to_lowercase(), word);
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) > 0.75 => format!("did you mean {nearest}?"),
        Some(_) => format!("the choices are {}", known.join(", ")),
        None => "there are none here".into(),
    }
}

/// Whether `written` is `word` but for one slip of the fingers. Short or numbered words are often that alike on purpose.
pub fn is_misspelt(written: &str, word: &str) -> bool {
    let is_plain = word.len() > 3 && !word.contains(|letter: char| letter.is_ascii_digit());
    is_plain && strsim::damerau_levenshtein(&written.to_lowercase(), &word.to_lowercase()) <= 1
}
