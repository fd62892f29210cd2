//! Calling Tencent. Every call only reads, but for STS's, which takes on a role.

mod client;
mod credentials;
mod signing;

use super::calls::{Call, Calls};
use super::{Replies, Scope, VERSION, cam, read_account};
use crate::draft::Imported;
use crate::error::{Error, Place, Result, fail};
use crate::json::Fields;
use client::Client;
use credentials::{Credentials, Key};
use serde_json::json;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// Calls in flight. More would only wait for the rate limit.
const THREADS: usize = 6;

/// How to read accounts from Tencent.
#[derive(Debug, Default)]
#[must_use]
pub struct Tencent {
    profiles: Vec<String>,
    role: Option<String>,
    endpoint: Option<String>,
    is_international: bool,
    rate: Option<u32>,
    scope: Scope,
}

impl Tencent {
    /// Adds the account of a `tccli` profile. With none, the credentials are the environment's, or the default profile's.
    pub fn profile(mut self, name: impl Into<String>) -> Self {
        self.profiles.push(name.into());
        self
    }

    /// Also reads each member of the organisation, by assuming the role of this name in it.
    pub fn assume_role(self, name: impl Into<String>) -> Self {
        Self { role: Some(name.into()), ..self }
    }

    /// Sends every call to this URL, with the `Host` header that Tencent would get.
    pub fn endpoint(self, url: impl Into<String>) -> Self {
        Self { endpoint: Some(url.into()), ..self }
    }

    /// Calls the hosts of Tencent's international site.
    pub fn international(self, is_on: bool) -> Self {
        Self { is_international: is_on, ..self }
    }

    /// The most calls a second to any one action. The default is 15, and Tencent's limit is 20.
    pub fn rate(self, calls: u32) -> Self {
        Self { rate: Some(calls), ..self }
    }

    /// Reads every object's ACL, at one call each.
    pub fn object_acls(mut self, is_on: bool) -> Self {
        self.scope.object_acls = is_on;
        self
    }

    /// Reads the presets that nobody holds too, so that a Terraform plan can attach any.
    pub fn all_presets(mut self, is_on: bool) -> Self {
        self.scope.all_presets = is_on;
        self
    }

    /// Leaves the organisation out.
    pub fn no_organization(mut self, is_on: bool) -> Self {
        self.scope.no_organization = is_on;
        self
    }

    /// Makes all the calls. `progress` is told of each.
    pub fn fetch(&self, progress: impl Fn(&str) + Sync) -> Result<Replies, Error> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(THREADS).build().map_err(Error::new)?;
        let client = Client::new(self.endpoint.as_deref(), self.is_international, self.rate.unwrap_or(15))?;
        let mut fetch = Fetch {
            client,
            progress: &progress,
            replies: Replies { version: VERSION, scope: self.scope, accounts: BTreeMap::new() },
        };
        let given = match &self.profiles[..] {
            [] => vec![Credentials::usual()?],
            names => names.iter().map(|name| Credentials::of_profile(name)).collect::<Result<_>>()?,
        };
        pool.install(|| {
            let mut keys = Vec::new();
            for Credentials { key, role } in given {
                let key = role.map_or(Ok(key.clone()), |role| fetch.assume(&key, &role))?;
                fetch.account(&key)?;
                keys.push(key);
            }
            self.role.iter().try_for_each(|role| fetch.members(&keys, role))
        })?;
        Ok(fetch.replies)
    }
}

struct Fetch<'p> {
    client: Client,
    progress: &'p (dyn Fn(&str) + Sync),
    replies: Replies,
}

impl Fetch<'_> {
    /// Their replies are not kept.
    fn calls<'c>(&'c self, key: &'c Key) -> Calls<'c> {
        Calls { answer: Box::new(|call| self.client.send(key, call)) }
    }

    fn assume(&self, key: &Key, role: &str) -> Result<Key> {
        let asked = json!({"RoleArn": role, "RoleSessionName": key.session_name, "DurationSeconds": 7200});
        let issued = &self.calls(key).api("sts:AssumeRole", &asked)?["Credentials"];
        let [id, secret, token] =
            ["TmpSecretId", "TmpSecretKey", "Token"].map(|name| issued.text(name).at("sts:AssumeRole"));
        Ok(Key { id: id?, secret: secret?, token: Some(token?), ..key.clone() })
    }

    /// Reads the key's account just to learn its replies, and gives its uin.
    fn account(&mut self, key: &Key) -> Result<String> {
        let (uin, _) = cam::identify(&self.calls(key))?;
        if !self.replies.accounts.contains_key(&uin) {
            let saved = Mutex::new(BTreeMap::new());
            let answer = |call: &Call<'_>| {
                (self.progress)(&format!("account {uin}: {call}"));
                let reply = self.client.send(key, call)?;
                saved.lock().unwrap_or_else(PoisonError::into_inner).insert(call.to_string(), reply.clone());
                Ok(reply)
            };
            read_account(&Calls { answer: Box::new(answer) }, self.replies.scope, &mut Imported::default())
                .at(format_args!("account {uin}"))?;
            self.replies
                .accounts
                .insert(uin.clone(), saved.into_inner().unwrap_or_else(PoisonError::into_inner));
        }
        Ok(uin)
    }

    /// The first key is the manager's.
    fn members(&mut self, keys: &[Key], role: &str) -> Result<()> {
        let Some(key) = keys.first() else { return Ok(()) };
        let action = "organization:DescribeOrganizationMembers";
        let members =
            self.calls(key).list(action, json!({}), super::calls::Paging::Offset, ["Items", "MemberUin"])?;
        for (uin, _) in members {
            if !self.replies.accounts.contains_key(&uin)
                && self.account(&self.assume(key, &format!("qcs::cam::uin/{uin}:roleName/{role}"))?)? != uin
            {
                fail!("the role in member {uin} belongs to another account");
            }
        }
        Ok(())
    }
}
