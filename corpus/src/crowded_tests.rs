//! Conditions that differ by a number, and values that meet them: what a tree splits by.

use crate::Generator;
use crate::sets::CROWD;
use serde_json::{Value, json};

/// What the conditions of a crowd test.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Topic {
    Tag,
    TagKey,
    Address,
    Pattern,
    Folded,
    Number,
    Window,
    Flag,
    /// So many values in a test that its row is under more keys than a request may visit.
    LongList,
}

impl Topic {
    pub const ALL: [Self; 9] = [
        Self::Tag,
        Self::TagKey,
        Self::Address,
        Self::Pattern,
        Self::Folded,
        Self::Number,
        Self::Window,
        Self::Flag,
        Self::LongList,
    ];
}

fn day(number: u32) -> String {
    format!("2026-{:02}-{:02}", 1 + number / 28, 1 + number % 28)
}

impl Generator {
    /// One of the words of `list`, with a random number of the crowd for `N`.
    fn numbered(&mut self, list: &'static str) -> String {
        self.word(list).replace('N', &self.rng.u32(..CROWD).to_string())
    }

    fn numbered_list(&mut self, most: usize, list: &'static str) -> Value {
        let count = if self.one_in(4) { most } else { 1 };
        self.several(count..=count, |this| this.numbered(list)).into()
    }

    /// Adds a test on `topic` to `condition`.
    pub(crate) fn crowd_test(&mut self, topic: Topic, condition: &mut Value) {
        let one = |operator, key: &str, values| vec![(operator, key.to_owned(), values)];
        let tests = match topic {
            // Text that looks like an address must still be indexed as text.
            Topic::Tag => one("string_equal", "qcs:tag/env", self.numbered_list(2, "10.0.N.0")),
            Topic::TagKey => {
                let (operator, key) = (
                    self.word("string_equal string_not_equal"),
                    self.numbered("qcs:tag/kN qcs:request_tag/kN kN"),
                );
                one(operator, &key, "on".into())
            }
            Topic::Address => {
                let blocks =
                    "10.0.N.0/24 10.0.N.0/24 10.0.N.0/22 10.0.N.0 2001:db8:N::/48 2001:db8:N::/44 ::N/127";
                let blocks = if self.one_in(40) {
                    self.word("::/0 0.0.0.0/0").into()
                } else {
                    self.numbered_list(3, blocks)
                };
                one("ip_equal", "qcs:ip", blocks)
            }
            Topic::Pattern => one(
                "string_like",
                "cos:prefix",
                self.numbered_list(9, "tN%2F* *%2FuN%2F* *.eN ${uin}-N* *a*bN* wN"),
            ),
            Topic::Folded => one("string_equal_ignore_case", "word", {
                let words = if self.is_plain { "TeamN ÉtéN" } else { "TeamN ÉtéN ${uin}N" };
                self.numbered_list(2, words)
            }),
            Topic::Number => {
                let operator = self.word("numeric_equal numeric_equal numeric_equal numeric_equal numeric_less_than numeric_greater_than_equal");
                let values = match operator {
                    "numeric_equal" => self.numbered_list(3, "N N.5"),
                    "numeric_less_than" => self.numbered("-N").into(),
                    _ => self.numbered("1N").into(),
                };
                one(operator, "size", values)
            }
            Topic::Window => {
                let start = self.rng.u32(1..CROWD);
                let end = start + self.pick(&[0, 2, 2, 2, 3, 9]) - 1;
                [
                    one("date_greater_than_equal", "since", day(start).into()),
                    one("date_less_than", "since", day(end).into()),
                ]
                .concat()
            }
            Topic::Flag => {
                let operators = ["bool_equal", "bool_equal", "bool_equal", "null_equal", "null_equal"]
                    .into_iter()
                    .zip(0..);
                operators
                    .map(|(operator, key)| (operator, format!("f{key}"), json!(self.rng.bool())))
                    .collect()
            }
            Topic::LongList => one(
                "string_equal",
                "list",
                self.several(1..=90, |this| this.numbered("N") + &this.numbered("-N")).into(),
            ),
        };
        for (operator, key, values) in tests {
            let [before, after] = ["for_all_value:", "_if_exist"]
                .map(|word| if operator != "null_equal" && self.one_in(12) { word } else { "" });
            condition[[before, operator, after].concat()][key] = values;
        }
    }

    pub(crate) fn crowd_values(&mut self, topic: Topic) -> Vec<(String, String)> {
        let count = if self.one_in(30) { 150 } else { self.pick(&[0, 1, 1, 1, 1, 1, 2, 3]) };
        let count = if topic == Topic::Flag { 3 * count } else { count };
        self.several(count..=count, |this| {
            let (key, value) = match topic {
                Topic::Tag => ("qcs:resource_tag".into(), this.numbered("env&10.0.N.0")),
                Topic::TagKey if this.one_in(2) => {
                    (this.word("qcs:tag qcs:request_tag").into(), this.numbered("kN&on kN&off"))
                }
                Topic::TagKey => {
                    (this.numbered("qcs:resource_tag/kN qcs:request_tag/kN kN"), this.word("on off").into())
                }
                Topic::Address => {
                    ("qcs:ip".into(), this.numbered("10.0.N.0 10.0.N.9 ::ffff:10.0.N.0 2001:db8:N::1 ::N"))
                }
                Topic::Pattern => {
                    ("cos:prefix".into(), this.numbered("tN%2Fx x%2FuN%2F x.eN 1-Nx 2-N abN wN"))
                }
                Topic::Folded => ("word".into(), this.numbered("TEAMN teamN éTÉN 1N")),
                Topic::Number => ("size".into(), this.numbered("N N N.5 -N 1N")),
                Topic::Window => ("since".into(), day(this.rng.u32(..CROWD + 9))),
                Topic::Flag => (format!("f{}", this.rng.u8(..5)), this.word("true false").into()),
                Topic::LongList => ("list".into(), this.numbered("N") + &this.numbered("-N")),
            };
            (key, if this.one_in(25) { "neither".into() } else { value })
        })
    }
}
