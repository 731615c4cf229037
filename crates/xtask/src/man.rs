//! Manual pages.

/// The names by which the page with this title should be found.
pub(crate) fn aliases(title: &str, page: &str) -> Vec<String> {
    let mut aliases = names(page);
    aliases.extend(family(title, page).map(String::from));
    aliases
}

fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The functions named `TITLE_*` that a page mentions, which are too many for a NAME section.
fn family<'a>(title: &'a str, page: &'a str) -> impl Iterator<Item = &'a str> {
    page.match_indices(title).filter_map(move |(at, _)| {
        let (name, rest) = page[at..].split_at(page[at..].find(|c| !is_name_part(c))?);
        let is_call = rest.trim_start_matches([' ', '"']).starts_with('(');
        let is_whole = !page[..at].ends_with(is_name_part);
        (is_call && is_whole && name.strip_prefix(title)?.starts_with('_')).then_some(name)
    })
}

/// The names that a page's NAME section lists, in either mdoc(7) or man(7) markup.
fn names(page: &str) -> Vec<String> {
    let is_heading = |line: &str| line.starts_with(".Sh") || line.starts_with(".SH");
    let section: Vec<&str> = page
        .lines()
        .skip_while(|line| !(is_heading(line) && line.contains("NAME")))
        .skip(1)
        .take_while(|line| !is_heading(line) && !line.starts_with(".Nd"))
        .filter(|line| !line.starts_with(".\\\""))
        .collect();
    let section = section.join(" ").replace("\\%", "");
    let names = section.split("\\-").next().unwrap_or_default();
    names
        .split([' ', ','])
        .filter(|word| !word.is_empty() && word.chars().all(is_name_part))
        .map(String::from)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::{aliases, names};

    #[test]
    fn finds_the_functions_of_the_family() {
        let page = ".B int q_a(q_t q);\n.BR q_b \"(), \" _q_c (), q (3), read ()\n";
        assert_eq!(aliases("q", page), ["q_a", "q_b"]);
    }

    #[test]
    fn reads_both_kinds_of_markup() {
        let mdoc = ".Dt A 2\n.Sh NAME\n.Nm a ,\n.\\\" no\n.Nm b_c\n.Nd two calls\n.Sh SYNOPSIS\n";
        let man = ".TH A 2\n.SH NAME\na,\n\\%b_c \\- two\ncalls\n.SH SYNOPSIS\n";
        assert_eq!(names(mdoc), ["a", "b_c"]);
        assert_eq!(names(man), ["a", "b_c"]);
        assert!(names(".SH SYNOPSIS\ntext\n").is_empty());
    }
}
