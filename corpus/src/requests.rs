//! Random requests.

use crate::Generator;
use crate::sets::{Crowd, ROLE_PATHS, numbered_region};
use camvm_runtime::{Request, Value};
use serde_json::json;

const ACTIONS: &str = "cos:GetObject cos:GetObject name/cos:GetObject COS:GETOBJECT cos:HeadObject cos:PutObject cos:PutBucketPolicy \
    cos:GetBucket cos:GetObjectACL cos:PutObjectAcl cos:GetBucketACL cos:PutBucketACL cos:Frob cos:GetSomethingNew cvm:StopInstances \
    cvm:DescribeInstances cvm:describeinstanceswithaverylongnameindeed cas:Read vpc:DescribeVpcs account:BindToken a:b";
const KEYS: &str = "_ a a a/ a/b a/b/c.jpg ab abb aab.jpg a* 1/x 2/x a/1000 x/1 x1250000071y ${uin}/x 文件/a t:1/x a//b a/../b \
    a/long/folder/name/that/takes/more/than/one/vector/x a/with-a-suffix-that-takes-more-than-one-vector.jpg";

/// A request that owns its strings.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "the fields of a request")]
pub struct Sample {
    pub principal: String,
    pub action: String,
    pub resource: String,
    pub context: Vec<(String, String)>,
}

impl Sample {
    /// Lends it as a request.
    pub fn with_request<T>(&self, work: impl FnOnce(Request<'_>) -> T) -> T {
        work(self.request(&self.borrowed_context()))
    }

    /// Its context, for [`Self::request`].
    pub fn borrowed_context(&self) -> Vec<(&str, Value<'_>)> {
        self.context.iter().map(|(key, value)| (key.as_str(), Value::Text(value))).collect()
    }

    /// It, with this context.
    pub fn request<'a>(&'a self, context: &'a [(&'a str, Value<'a>)]) -> Request<'a> {
        Request::new(&self.principal, &self.action, &self.resource).with_context(context)
    }

    /// As a line of a requests file.
    pub fn to_json(&self) -> serde_json::Value {
        let mut context = json!({});
        for (key, _) in &self.context {
            context[key] = self
                .context
                .iter()
                .filter(|(other, _)| other == key)
                .map(|(_, value)| value.as_str())
                .collect();
        }
        json!({"principal": self.principal, "action": self.action, "resource": self.resource, "context": context})
    }
}

impl Generator {
    /// A request. About one in forty is malformed.
    pub fn sample(&mut self) -> Sample {
        let principal = self.principal(false);
        let own = crate::ACCOUNTS.into_iter().find(|(uin, _)| principal.contains(&format!("uin/{uin}:")));
        let (uin, app_id) = own.filter(|_| self.one_in(2)).unwrap_or_else(|| self.account());
        let mut action = self
            .in_crowd(Crowd::Actions)
            .map_or_else(|| self.word(ACTIONS).into(), |number| format!("api:Op{number}"));
        if self.crowd == Some(Crowd::Actions) && self.one_in(4) {
            action += self.word("1 x 0123456789101112131415161718192021222324252627282930313233343536373839");
        }
        let key = match (self.in_crowd(Crowd::Prefixes), self.in_crowd(Crowd::Suffixes)) {
            (Some(number), _) => {
                format!("{}{number}{}", self.word("d d/ folder/of/"), self.word("_ / /x /x.jpg"))
            }
            (_, Some(number)) => {
                format!(
                    "{}{}{number:02}{}",
                    self.word("_ x"),
                    self.word(". .ext"),
                    self.word("_ .gz .tar.gz")
                )
            }
            _ => match self.in_crowd(Crowd::Middles) {
                Some(number) => self.word("x/uN/y uN.jpg 1/N/x 2N abN").replace('N', &number.to_string()),
                None => self.word(KEYS).into(),
            },
        };
        let mut region = self
            .word("ap-guangzhou ap-guangzhou gz cn-south ap-shanghai _ a-region-with-a-long-name")
            .to_owned();
        let mut service = self
            .word("cos cos cos cos cos cos cas cvm cvm cam cam a-service-too-long-for-the-window cmqqueue *")
            .to_owned();
        service = self.in_crowd(Crowd::Services).map_or(service, |number| format!("s{number}"));
        region = self.in_crowd(Crowd::Regions).map_or(region, numbered_region);
        if let Some(number) = self.in_crowd(Crowd::SegmentPatterns) {
            *(if self.one_in(2) { &mut service } else { &mut region }) =
                format!("{}{}", self.word("s region-"), number + 30);
        }
        let account =
            self.word("uid/A uid/A uid/A uid/A uin/U uin/U _").replace('A', app_id).replace('U', uin);
        let path = match service.as_str() {
            "cos" if self.one_in(30) => "*".into(),
            "cos" => {
                let bucket = self.bucket();
                self.spell(&bucket, app_id, &key)
            }
            "cam" => {
                action = self.word("sts:AssumeRole sts:AssumeRole sts:AssumeRoleWithSAML cam:GetRole").into();
                let paths = if self.one_in(4) { "roleName/none role/7 uin/1" } else { ROLE_PATHS };
                self.word(paths).into()
            }
            "cmqqueue" => {
                action = "cmqqueue:SendMessage".into();
                format!("queueName/uin/{key}")
            }
            _ => format!("item/{key}"),
        };
        let resource = if service == "*" {
            service
        } else {
            format!("qcs:{}:{service}:{region}:{account}:{path}", self.word("_ _ _ id/0"))
        };
        let mut sample = Sample { principal, action, resource, context: self.context() };
        match self.rng.u8(..120) {
            0 => sample.principal = self.word("_ alice qcs::cam::uin/1000:groupid/1 qcs::cam::uin/1000:uin/ qcs::cam::uin/x:root").into(),
            1 => sample.action = self.word("_ * GetObject cos: :Get name/name/cos:GetObject cos:Get:Object").into(),
            2 => sample.resource = self.word("_ ** qcs::cos qcs::cos:gz:uid/71: qcs:::ap-guangzhou:uid/1250000071:x qcs::cvm:ap-guangzhou:uid/1250000071: qcs::cos:gz:71:p-71/a qcs::cos:ap-guangzhou:uid/1250000071:p-1250000072/a qcs::cos:ap-guangzhou:uid/1250000071:p1250000071/a qcs::cos:ap-guangzhou:uid/1250000071:1250000071/a qcs::cos:ap-guangzhou:uid/1250000071:p-2250000071/a").into(),
            _ => {}
        }
        sample
    }
}
