//! Random manifests and policies.

use crate::{ACCOUNTS, Generator};
use serde_json::{Map, Value, json};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Crowd {
    Prefixes,
    Suffixes,
    Actions,
    Callers,
    Services,
    Regions,
    Owners,
    Attachments,
    /// The middle of a path, or what follows a variable.
    Middles,
    /// Patterns for a region, a service, an account or an APPID.
    SegmentPatterns,
    Conditions,
    /// Many accounts hold the same long policies.
    Accounts,
}

impl Crowd {
    pub const OF_NAMES: [Self; 11] = [
        Self::Prefixes,
        Self::Suffixes,
        Self::Actions,
        Self::Callers,
        Self::Services,
        Self::Regions,
        Self::Owners,
        Self::Attachments,
        Self::Middles,
        Self::SegmentPatterns,
        Self::Accounts,
    ];
}

/// How many names a crowd has.
pub(crate) const CROWD: u32 = 48;

/// Every other one is too long for the VM's first window.
pub(crate) fn numbered_region(number: u32) -> String {
    format!("region-{number}{}", ["", "-with-a-name-that-is-long"][number as usize % 2])
}

const ACTIONS: &str = "* * *:* cos:* cos:* name/cos:Get* cos:*Object cos:*Bucket* cos:g*t*t cos:GetObject name/cos:putobject \
    cos:PutBucketPolicy cos:GetObjectACL cos:Head* cvm:* cvm:Stop* *:Describe* cas:* account:* sts:AssumeRole sts:AssumeRole* \
    permid/280655 permid/7 cvm:DescribeInstancesWithAVeryLongNameIndeed *:*e* a:b";
const KEYS: &str = "* * * _ a a/ a/* a/b a/b/* a* *.jpg a/*.jpg *a*b* *b*b* ab*b ${uin}/* a/${owner_uin} *${app_id}* */${uin} 文件/* t:1/* \
    a/long/folder/name/that/takes/more/than/one/vector/* *with-a-suffix-that-takes-more-than-one-vector.jpg";
const PRESETS: &str = "AdministratorAccess QcloudCOSFullAccess QcloudVPCReadOnlyAccess QCloudCmqQueueCreatorFullAccess QcloudCOSReadOnlyAccess FullQcloudAccess";
/// Where an old spelling leaves the bucket or its APPID open. `A` is an APPID.
const OPEN_PATHS: &str = "* p* *71/a* prefix//A/* prefix//A/*.jpg prefix//A/p* prefix//A/*/a prefix//A/p*/a prefix//A/*p/a prefix//*/p/ \
    prefix//*1/p/a* prefix//7*/* prefix//${app_id}/* prefix//${app_id}/p/* prefix/${app_id}/p/a prefix/A/*b prefix/p prefix/p/ prefix/*/a \
    prefix/* prefix//* prefix//A *-A p-*.cos.*.myqcloud.com/a*";
pub(crate) const ROLE_PATHS: &str = "roleName/ci roleName/ci roleName/a-role-whose-name-is-too-long-for-its-slot role/41 role/42 \
    role/tencentcloudServiceRole/41 role/tencentcloudServiceRoleName/ci role/tencentcloudServiceRole/42";

impl Generator {
    pub(crate) fn account(&mut self) -> (&'static str, &'static str) {
        let reach = if matches!(self.crowd, Some(Crowd::Accounts | Crowd::Owners)) || self.one_in(12) {
            ACCOUNTS.len()
        } else {
            2
        };
        self.pick(&ACCOUNTS[..reach])
    }

    /// A number that tells the members of a crowd apart, if this is that crowd.
    pub(crate) fn in_crowd(&mut self, crowd: Crowd) -> Option<u32> {
        (self.crowd == Some(crowd) && !self.one_in(16)).then(|| self.rng.u32(..CROWD))
    }

    /// A caller, or with `groups` any principal.
    pub(crate) fn principal(&mut self, groups: bool) -> String {
        let (uin, _) = self.account();
        let member = match (self.in_crowd(Crowd::Callers), self.rng.u8(..14)) {
            (_, 0 | 1) => return self.word("qcs::cam::anonymous:anonymous qcs::cam::anyone:anyone *").into(),
            (_, 2) => "root".into(),
            (_, 3) => format!("uin/{uin}"),
            (_, 4) if groups => format!("groupid/{}", self.rng.u8(1..=6)),
            (Some(number), _) => format!("uin/5{number}"),
            (_, 5) => self.word("roleName/ci roleName/ci roleName/a-role-whose-name-is-too-long-for-its-slot roleName/none").into(),
            (_, 6) => self.word("saml-provider/idp service/cdn oidc-provider/k8s roleName/ci").into(),
            (_, 7) if self.one_in(3) => return "service/scf.qcloud.com".into(),
            _ => format!("uin/{}", self.rng.u8(1..=4)),
        };
        format!("qcs::cam::uin/{uin}:{member}")
    }

    pub(crate) fn bucket(&mut self) -> String {
        self.in_crowd(Crowd::Attachments)
            .map_or_else(|| self.word("p p q").into(), |number| format!("b{number}"))
    }

    /// One of the spellings of a COS path.
    pub(crate) fn spell(&mut self, bucket: &str, app_id: &str, key: &str) -> String {
        match self.rng.u8(..10) {
            0 => format!("prefix//{app_id}/{bucket}/{key}"),
            1 => format!("prefix/{app_id}/{bucket}/{key}"),
            2 => format!("prefix/{bucket}/{key}"),
            3 => format!("{bucket}-{app_id}.cos.ap-guangzhou.myqcloud.com/{key}"),
            4 if key.is_empty() => format!("{bucket}-{app_id}"),
            _ => format!("{bucket}-{app_id}/{key}"),
        }
    }

    fn resource(&mut self) -> String {
        let (uin, app_id) = self.account();
        if let Some(number) = self.in_crowd(Crowd::Services) {
            return format!("qcs::s{number}:::*");
        } else if let Some(number) = self.in_crowd(Crowd::Regions) {
            return format!(
                "qcs::{}:{}::*",
                self.word("_ cos cvm a-service-too-long-for-the-window"),
                numbered_region(number)
            );
        } else if self.in_crowd(Crowd::Owners).is_some() {
            // The last account is never listed, and so has no key.
            let uin = if self.is_plain && uin == ACCOUNTS[6].0 { ACCOUNTS[0].0 } else { uin };
            return format!("qcs::::uin/{uin}:*");
        } else if let Some(number) = self.in_crowd(Crowd::Middles) {
            let key = self.word("*/uN/* *uN*.jpg ${uin}/N/* ${uin}N *a*bN*");
            return format!("qcs::cos:::p-{app_id}/{}", key.replace('N', &number.to_string()));
        } else if let Some(number) = self.in_crowd(Crowd::SegmentPatterns) {
            let resource = self
                .word("qcs:::*n-N*::* qcs::sN*:::* qcs::::uin/N:* qcs::::*/*N:* qcs::cos::*:prefix//*N/*");
            return resource.replace('N', &(number + 30).to_string());
        }
        let key = match (self.in_crowd(Crowd::Prefixes), self.in_crowd(Crowd::Suffixes)) {
            (Some(number), _) => {
                format!("{}{number}{}", self.word("d d/ folder/of/"), self.word("/* * _ /*.jpg"))
            }
            (_, Some(number)) => {
                return format!(
                    "qcs::cos:::p-{app_id}/*{}{number:02}{}",
                    self.word(". .ext"),
                    if self.is_plain { ".gz" } else { self.word("_ .tar.gz") }
                );
            }
            _ if self.one_in(7)
                || self.crowd.is_some_and(|crowd| crowd != Crowd::Accounts) && !self.one_in(8) =>
            {
                return "*".into();
            }
            _ => self.word(KEYS).into(),
        };
        let region = self.word("_ _ _ * gz ap-guangzhou ap-* sh a-region-with-a-long-name");
        let account =
            self.word("_ _ uid/A uid/A uin/U * uid/* uin/*0 */*2").replace('A', app_id).replace('U', uin);
        let (service, path) =
            match self.word("cos cos cos cos cas cvm * c* cam a-service-too-long-for-the-window") {
                "cos" if self.one_in(4) => ("cos", self.word(OPEN_PATHS).replace('A', app_id)),
                "cos" => {
                    let bucket = self.bucket();
                    ("cos", self.spell(&bucket, app_id, &key))
                }
                "cam" if self.one_in(2) => ("cam", self.word("roleName/* role/* *1 role/tencent*").into()),
                "cam" => ("cam", self.word(ROLE_PATHS).into()),
                service => (service, if self.one_in(2) { "*".into() } else { format!("item/{key}") }),
            };
        format!("qcs::{service}:{region}:{account}:{path}")
    }

    fn action(&mut self) -> String {
        match self.in_crowd(Crowd::Actions) {
            Some(number) if self.is_plain => format!("api:Op{}", number % 16),
            Some(number) => self
                .word("api:OpN api:OpN api:OpN* *:OpN api:*pN* *:*N* permid/7")
                .replace('N', &number.to_string()),
            // Rows that differ only in their tests can stand in for each other.
            None if self.in_crowd(Crowd::Conditions).or_else(|| self.in_crowd(Crowd::Owners)).is_some() => {
                "*:*e*".into()
            }
            None => self.word(ACTIONS).into(),
        }
    }

    /// One statement, with a principal or without.
    pub fn statement(&mut self, with_principal: bool) -> Value {
        let deny = self.one_in(if self.crowd.is_some() { 40 } else { 6 });
        let most = if self.is_plain && self.crowd == Some(Crowd::Actions) { 1 } else { 3 };
        let mut statement = json!({
            "effect": if deny { "deny" } else { "allow" },
            "action": self.several(1..=most, Self::action),
            "resource": self.several(1..=most, Self::resource),
        });
        if self.one_in(3) || self.crowd == Some(Crowd::Conditions) {
            statement["condition"] = self.condition();
        }
        if with_principal {
            let (services, others): (Vec<_>, Vec<_>) = self
                .several(1..=4, |this| this.principal(true))
                .into_iter()
                .partition(|name| name.starts_with("service/"));
            let services: Vec<_> = services.iter().map(|name| name["service/".len()..].to_owned()).collect();
            let kinds =
                [("service", services), ("qcs", others)].into_iter().filter(|(_, names)| !names.is_empty());
            statement["principal"] = kinds.collect();
        }
        statement
    }

    fn policy(&mut self, most: usize, principal_one_in: u32) -> Value {
        let statements = self.several(1..=most, |this| {
            let with_principal = this.one_in(principal_one_in);
            this.statement(with_principal)
        });
        json!({"version": "2.0", "statement": statements})
    }

    /// A policy for a temporary credential.
    pub fn session_policy(&mut self) -> Value {
        self.policy(if self.crowd.is_some() { 40 } else { 4 }, 6)
    }

    fn acl(&mut self, presets: &'static str, rights: &'static str) -> Value {
        let mut headers = Map::new();
        if !self.one_in(3) {
            headers.insert("x-cos-acl".into(), self.word(presets).into());
        }
        for _ in 0..self.rng.u8(..3) {
            let grantees = self.several(1..=2, |this| match this.principal(true) {
                name if name.starts_with("qcs") => format!("id=\"{name}\""),
                _ => format!("uin=\"{}\"", this.account().0),
            });
            headers.insert(format!("x-cos-grant-{}", self.word(rights)), grantees.join(",").into());
        }
        headers.into()
    }

    fn bucket_entry(&mut self, name: String, policies: u32) -> Value {
        let mut bucket = json!({"name": name, "policy": format!("r{}", self.rng.u32(..policies))});
        if self.one_in(2) {
            bucket["acl"] = self.acl(
                "private public-read public-read-write authenticated-read",
                "read write read-acp write-acp full-control",
            );
            let acls = self.several(0..=if self.crowd == Some(Crowd::Prefixes) { 40 } else { 3 }, |this| {
                let key = this.in_crowd(Crowd::Prefixes).map_or_else(
                    || this.word("a a/ a/b a/b/ a* 文件/").into(),
                    |number| format!("d{number}/"),
                );
                (
                    key,
                    this.acl(
                        "default private public-read authenticated-read bucket-owner-read",
                        "read read-acp write-acp full-control",
                    ),
                )
            });
            bucket["object_acls"] = acls.into_iter().collect();
        }
        bucket
    }

    fn held(&mut self, policies: u32) -> Vec<String> {
        self.several(0..=2, |this| {
            if this.one_in(8) { this.word(PRESETS).into() } else { format!("i{}", this.rng.u32(..policies)) }
        })
    }

    fn member(&mut self, mut member: Value, policies: u32) -> Value {
        member["policies"] = self.held(policies).into();
        if self.one_in(5) {
            member["boundary"] = format!("i{}", self.rng.u32(..policies)).into();
        }
        member
    }

    fn account_entry(&mut self, (uin, app_id): (&str, &str), policies: u32) -> Value {
        let crowd_of = |crowd| if self.crowd == Some(crowd) { 0..CROWD } else { 0..0 };
        let users: Vec<_> = ["1", "2", "3"]
            .map(String::from)
            .into_iter()
            .chain(crowd_of(Crowd::Callers).map(|n| format!("5{n}")))
            .collect();
        let buckets: Vec<_> = ["p", "q"]
            .map(String::from)
            .into_iter()
            .chain(crowd_of(Crowd::Attachments).map(|n| format!("b{n}")))
            .collect();
        let users = users.into_iter().map(|uin| {
            let user = json!({"uin": uin, "groups": self.several(0..=if uin == "3" { 9 } else { 2 }, |this| this.rng.u8(1..=5))});
            self.member(user, policies)
        });
        let mut account = json!({"uin": uin, "users": users.collect::<Vec<_>>()});
        account["groups"] =
            [1, 2, 3, 4, 5].map(|id| json!({"id": id, "policies": self.held(policies)})).into();
        account["roles"] = [("ci", 41), ("a-role-whose-name-is-too-long-for-its-slot", 42)]
            .map(|(name, id)| {
                let trust = format!("r{}", self.rng.u32(..policies));
                let mut role = json!({"name": name, "trust": trust, "service_linked": self.one_in(3)});
                if !self.one_in(4) {
                    role["id"] = id.into();
                }
                self.member(role, policies)
            })
            .into();
        account["grants"] = self.several(0..=1, |this| format!("r{}", this.rng.u32(..policies))).into();
        if !self.one_in(10) {
            account["app_id"] = app_id.into();
            account["buckets"] =
                buckets.iter().map(|name| self.bucket_entry(format!("{name}-{app_id}"), policies)).collect();
        }
        account
    }

    /// A manifest. Its policies `i0`, `i1`, … are for holders, and `r0`, `r1`, … for resources.
    pub fn manifest(&mut self) -> Value {
        let (accounts, count, statements) = match self.crowd {
            None => (2, 5, 4),
            Some(Crowd::Accounts) => (6, 2, 24),
            // They all hold the same policies, whose principals tell them apart.
            Some(Crowd::Callers) if !self.is_plain => (2, 2, 200),
            Some(Crowd::Callers | Crowd::Attachments) => (2, 40, 10),
            // Short policies with different holders, which only their actions' columns divide.
            Some(Crowd::Actions) if self.is_plain => (2, 40, 12),
            Some(Crowd::Owners) => (6, 2, 90),
            Some(_) => (2, 3, 120),
        };
        let mut policies = Map::new();
        for index in 0..count {
            policies
                .insert(format!("i{index}"), self.policy(statements, if statements == 200 { 1 } else { 10 }));
            policies.insert(format!("r{index}"), self.policy(statements, 1));
        }
        let accounts: Vec<_> =
            ACCOUNTS[..accounts].iter().map(|account| self.account_entry(*account, count)).collect();
        let presets = if self.one_in(4) { vec!["i0"] } else { vec![] };
        json!({"policies": policies, "presets": presets, "accounts": accounts, "action_sets": {"7": ["cvm:Stop*", "cos:PutObject", "api:Op1*"]}})
    }
}
