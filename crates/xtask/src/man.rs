//! Manual pages.

/// The names that a page's NAME section lists, in either mdoc(7) or man(7) markup.
pub(crate) fn names(page: &str) -> Vec<String> {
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
        .filter(|word| !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || c == '_'))
        .map(String::from)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::names;

    #[test]
    fn reads_both_kinds_of_markup() {
        let mdoc = ".Dt A 2\n.Sh NAME\n.Nm a ,\n.\\\" no\n.Nm b_c\n.Nd two calls\n.Sh SYNOPSIS\n";
        let man = ".TH A 2\n.SH NAME\na,\n\\%b_c \\- two\ncalls\n.SH SYNOPSIS\n";
        assert_eq!(names(mdoc), ["a", "b_c"]);
        assert_eq!(names(man), ["a", "b_c"]);
        assert!(names(".SH SYNOPSIS\ntext\n").is_empty());
    }
}
