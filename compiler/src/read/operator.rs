//! Condition operators.

use crate::diagnostic::text::{did_you_mean, nearest, quote};
use crate::model::Comparison::{self, Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
use crate::model::Operator;
use crate::syntax::trim;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Family {
    String,
    Like,
    Numeric,
    Date,
    Ip,
    Bool,
    Null,
}

const OPERATORS: [(&str, Family, Comparison); 23] = [
    ("string_equal", Family::String, Equal),
    ("string_not_equal", Family::String, Equal),
    ("string_equal_ignore_case", Family::String, Equal),
    ("string_not_equal_ignore_case", Family::String, Equal),
    ("binary_equal", Family::String, Equal),
    ("string_like", Family::Like, Equal),
    ("string_not_like", Family::Like, Equal),
    ("numeric_equal", Family::Numeric, Equal),
    ("numeric_not_equal", Family::Numeric, Equal),
    ("numeric_less_than", Family::Numeric, Less),
    ("numeric_less_than_equal", Family::Numeric, LessOrEqual),
    ("numeric_greater_than", Family::Numeric, Greater),
    ("numeric_greater_than_equal", Family::Numeric, GreaterOrEqual),
    ("date_equal", Family::Date, Equal),
    ("date_not_equal", Family::Date, Equal),
    ("date_less_than", Family::Date, Less),
    ("date_less_than_equal", Family::Date, LessOrEqual),
    ("date_greater_than", Family::Date, Greater),
    ("date_greater_than_equal", Family::Date, GreaterOrEqual),
    ("ip_equal", Family::Ip, Equal),
    ("ip_not_equal", Family::Ip, Equal),
    ("bool_equal", Family::Bool, Equal),
    ("null_equal", Family::Null, Equal),
];
const QUALIFIERS: [&str; 2] = ["for_any_value", "for_all_value"];
const IF_EXIST: &str = "_if_exist";

/// Reads an operator in lower case.
pub(super) fn parse(text: &str) -> Option<(Operator, Family)> {
    let (qualifier, rest) =
        text.split_once(':').map_or((None, text), |(qualifier, rest)| (Some(trim(qualifier)), trim(rest)));
    let base = rest.strip_suffix(IF_EXIST).unwrap_or(rest);
    let &(name, family, comparison) = OPERATORS.iter().find(|(name, ..)| *name == base)?;
    let operator = Operator {
        name,
        comparison,
        negated: name.contains("_not_"),
        ignore_case: name.ends_with("_ignore_case"),
        if_exist: base != rest,
        for_all: qualifier == Some("for_all_value"),
    };
    let fits = qualifier.is_none_or(|qualifier| QUALIFIERS.contains(&qualifier))
        && (family != Family::Null || base == text);
    fits.then_some((operator, family))
}

/// The likely mend for an unknown operator in lower case.
pub(super) fn mend(text: &str) -> String {
    if text.contains("null_equal") {
        return "`null_equal` takes no qualifier and no `_if_exist`".into();
    }
    // Without underscores and plurals, AWS's spellings are the same as CAM's.
    let squash =
        |text: &str| text.replace(['_', '-', ' '], "").replace("equals", "equal").replace("exists", "exist");
    let (qualifier, rest) =
        text.split_once(':').map_or((None, text), |(qualifier, rest)| (Some(qualifier), rest));
    let rest = squash(rest);
    let (base, suffix) = rest.strip_suffix("ifexist").map_or((&*rest, ""), |base| (base, IF_EXIST));
    let base = match base {
        "ipaddress" => "ipequal",
        "notipaddress" => "ipnotequal",
        "bool" => "boolequal",
        "null" => "nullequal",
        other => other,
    };
    let closest = |text: &str, names: &[&'static str]| {
        let squashed: Vec<String> = names.iter().map(|name| squash(name)).collect();
        let found = nearest(text, squashed.iter().map(String::as_str), 3)?;
        squashed.iter().position(|name| name == found).map(|index| names[index])
    };
    let prefix = match qualifier.map(|written| (written, closest(&squash(written), &QUALIFIERS))) {
        Some((_, Some(qualifier))) => format!("{qualifier}:"),
        Some((written, None)) => {
            return format!(
                "the qualifiers are `for_any_value:` and `for_all_value:`, not {}",
                quote(written)
            );
        }
        None => String::new(),
    };
    match closest(base, &OPERATORS.map(|(name, ..)| name)) {
        Some(name) => did_you_mean(&format!("{prefix}{name}{suffix}")),
        None => "operators look like `string_equal`, `numeric_less_than`, `date_greater_than` or `ip_equal`"
            .into(),
    }
}
