//! Prints the ten most frequent words of some files.
//!
//! `cargo run --release --example word_count -- README.md docs/*.md`

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io::{self, Write};
use std::{env, fs};

use trainshed::parallel;

type Counts<'a> = HashMap<&'a str, u64>;

pub(crate) fn main() -> io::Result<()> {
    let paths = Vec::from_iter(env::args_os().skip(1));
    let texts = parallel::map(&paths, |path| {
        let name = |error: io::Error| io::Error::new(error.kind(), format!("{path:?}: {error}"));
        fs::read_to_string(path).map_err(name)
    });
    let mut texts = texts.into_iter().collect::<io::Result<Vec<_>>>()?;
    parallel::for_each(&mut texts, |text| *text = text.to_lowercase());

    let lines = Vec::from_iter(texts.iter().flat_map(|text| text.lines()));
    let mut counts = Vec::from_iter(parallel::reduce(&lines, Counts::new, count_words, merge));

    counts.sort_unstable_by_key(|&(word, count)| (Reverse(count), word));
    let mut most_frequent = counts.iter().take(10);
    most_frequent.try_for_each(|(word, count)| writeln!(io::stdout(), "{count} {word}"))
}

fn count_words<'a>(mut counts: Counts<'a>, line: &&'a str) -> Counts<'a> {
    let words = line.split(|character: char| !character.is_alphanumeric());
    for word in words.filter(|word| !word.is_empty()) {
        *counts.entry(word).or_default() += 1;
    }
    counts
}

fn merge<'a>(mut left: Counts<'a>, right: Counts<'a>) -> Counts<'a> {
    for (word, count) in right {
        *left.entry(word).or_default() += count;
    }
    left
}
