//! Random conditions, and contexts that meet them about as often as not.

use crate::Generator;
use crate::sets::Crowd;
use serde_json::{Value, json};

const COMPARISONS: &str = "equal not_equal less_than less_than_equal greater_than greater_than_equal";
const TEXT_KEYS: &str = "word word qcs:resource_tag qcs:tag qcs:tag/env qcs:resource_tag/env qcs:request_tag qcs:request_tag/env \
    qcs:uin qcs:owner_uin size ip qcs:current_time";
const TEXTS: &str = "dev Dev prod ÉTÉ été _ 1 1000 d* env&dev env&prod env&a&b a&b ${uin}";
const NUMBERS: &str = "0 1 1.0 2 -3 10 1.2 1250000071 9007199254740992 9007199254740993";
const DATES: &str = "2026-01-01T00:00:00Z 2026-01-01T08:00:00+08:00 2026-01-01T00:00:00.000000001Z 2020-05-05 2999-01-01T00:00:00Z";

impl Generator {
    pub(crate) fn condition(&mut self) -> Value {
        let mut condition = json!({});
        if self.in_crowd(Crowd::Conditions).is_some() {
            for _ in 0..self.rng.usize(1..=self.topics.len()) {
                let topic = self.topics[self.rng.usize(..self.topics.len())];
                self.crowd_test(topic, &mut condition);
            }
            return condition;
        }
        for _ in 0..self.rng.u8(1..=2) {
            let (operator, key, values) = match self.rng.u8(..9) {
                0 | 1 => (
                    self.word("string_equal string_not_equal string_equal_ignore_case string_not_equal_ignore_case binary_equal").into(),
                    TEXT_KEYS,
                    TEXTS,
                ),
                2 => (self.word("string_like string_not_like").into(), TEXT_KEYS, "d* *e* * env&* *${uin} ${owner_uin}* dev 1* *d"),
                3 if self.one_in(3) => (format!("numeric_{}", self.word(COMPARISONS)), "size qcs:uin", "${uin} ${app_id} ${owner_uin}.5 1"),
                3 => (format!("numeric_{}", self.word(COMPARISONS)), "size size qcs:uin mfa", NUMBERS),
                4 => (format!("date_{}", self.word(COMPARISONS)), "qcs:current_time qcs:current_time since word", DATES),
                5 | 6 => (
                    self.word("ip_equal ip_not_equal").into(),
                    "qcs:ip qcs:ip ip via",
                    "10.0.0.0/8 10.0.0.9/24 10.0.1.0/24 10.0.1.1 0.0.0.0/0 ::/0 2001:db8::/32 ::ffff:192.0.2.0/120 255.255.255.255",
                ),
                7 => ("bool_equal".into(), "flag flag mfa qcs:mfa word", "true false 1 0 TRUE"),
                _ => (String::from("null_equal"), "word size qcs:tag/env qcs:request_tag qcs:uin mfa qcs:current_time", "true false"),
            };
            let operator = match operator.as_str() {
                "null_equal" => operator,
                _ => [self.word("_ _ for_any_value: for_all_value:"), &operator, self.word("_ _ _if_exist")]
                    .concat(),
            };
            condition[operator][self.word(key)] = self.several(1..=3, |this| this.word(values)).into();
        }
        condition
    }

    pub(crate) fn context(&mut self) -> Vec<(String, String)> {
        const ADDRESSES: &str = "10.0.0.0 10.0.0.255 10.0.1.1 10.0.2.0 11.0.0.0 192.0.2.1 ::ffff:10.0.0.1 2001:db8::1 ::1 255.255.255.255 unknown";
        let keys = [
            ("word", TEXTS),
            ("size", NUMBERS),
            ("size", "big _"),
            ("qcs:ip qcs:ip ip", ADDRESSES),
            ("via", ADDRESSES),
            ("since", DATES),
            ("qcs:current_time", DATES),
            ("flag", "true false 0 maybe"),
            ("mfa qcs:mfa", "1 1 true 0"),
            ("qcs:uin qcs:owner_uin", "1 10"),
            ("qcs:resource_tag qcs:tag qcs:request_tag", "env&dev env&prod env&a&b team&dev env"),
            ("qcs:resource_tag/env qcs:tag/env qcs:request_tag/env qcs:tag/team", "dev prod a&b 1"),
        ];
        let mut context: Vec<_> =
            self.topics.clone().into_iter().flat_map(|topic| self.crowd_values(topic)).collect();
        if !self.topics.is_empty() && !self.one_in(4) {
            return context;
        }
        for (key, values) in keys {
            let count = self.pick(&[0, 0, 1, 1, 1, 2]) / if values.starts_with("big") { 2 } else { 1 };
            context.extend((0..count).map(|_| (self.word(key).to_owned(), self.word(values).to_owned())));
        }
        context
    }
}
