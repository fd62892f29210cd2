//! Users' text in Markdown, where it must stay text.

use camvm_compiler::text::printable;

/// As code, inside more backticks than it has in a row. Nothing in there is a link, a mention or a tag.
pub fn code(text: &str) -> String {
    let longest = text.split(|letter| letter != '`').map(str::len).max().unwrap_or(0);
    let (fence, pad) = ("`".repeat(longest + 1), if longest > 0 || text.is_empty() { " " } else { "" });
    format!("{fence}{pad}{}{pad}{fence}", printable(text))
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_cannot_leave_its_code_span() {
        assert_eq!(super::code("a"), "`a`");
        assert_eq!(super::code("`` @all\n# x"), "``` `` @all\\n# x ```");
    }
}
