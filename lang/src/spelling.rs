//! Suggestions for misspelt names.

/// The candidate that `word` is most likely a misspelling of, if any is near enough.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const MAX_WORD_BYTES: usize = 200;
    let word = word.to_lowercase();
    let allowed = (word.chars().count() / 3).max(1);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().max(word.len()) <= MAX_WORD_BYTES)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// A sentence that offers the nearest candidate, or else lists them if they are few.
pub fn hint<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    const MAX_LISTED: usize = 12;
    let mut candidates: Vec<&str> = candidates.into_iter().collect();
    match nearest(word, candidates.iter().copied()) {
        Some(near) if near.to_lowercase() == word.to_lowercase() => {
            Some(format!("did you mean `{near}`? Upper and lower case matter"))
        }
        Some(near) => Some(format!("did you mean `{near}`?")),
        None if (1..=MAX_LISTED).contains(&candidates.len()) => {
            candidates.sort_unstable();
            candidates.dedup();
            Some(format!("you can use {}", alternatives(&candidates)))
        }
        None => None,
    }
}

/// Lists the words for a sentence, as in "`a`, `b` or `c`".
pub fn alternatives(words: &[&str]) -> String {
    let quoted: Vec<String> = words.iter().map(|word| format!("`{word}`")).collect();
    match quoted.split_last() {
        Some((last, [])) => last.clone(),
        Some((last, others)) => format!("{} or {last}", others.join(", ")),
        None => String::new(),
    }
}

/// Appends the hint to `sentence`, if there is one.
pub fn with_hint(sentence: String, hint: Option<String>) -> String {
    match hint {
        Some(hint) => format!("{sentence}; {hint}"),
        None => sentence,
    }
}
