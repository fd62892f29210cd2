//! Names that Tencent has published. They serve warnings and the action table; a name that is not
//! here still works.

mod cos;

pub(crate) use cos::{BORROWED_NAMES, COS_ACTIONS, CosAction, On, comes_with, cos_actions_matching};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KeyType {
    Text,
    /// Text that Tencent compares URL-encoded.
    EncodedText,
    /// Digits, which are tested as text or as a number.
    Id,
    Number,
    Date,
    Address,
    Bool,
}

pub(crate) const KEYS: [(&str, KeyType); 28] = [
    ("qcs:ip", KeyType::Address),
    ("qcs:current_time", KeyType::Date),
    ("qcs:mfa", KeyType::Bool),
    ("qcs:uin", KeyType::Id),
    ("qcs:owner_uin", KeyType::Id),
    ("qcs:create_uin", KeyType::Id),
    ("qcs:resource_tag", KeyType::Text),
    ("qcs:request_tag", KeyType::Text),
    ("qcs:tag", KeyType::Text),
    ("qcs:vpc", KeyType::Text),
    ("qcs:read_only_action", KeyType::Bool),
    ("cos:secure-transport", KeyType::Bool),
    ("cos:tls-version", KeyType::Number),
    ("cos:host", KeyType::Text),
    ("cos:content-length", KeyType::Number),
    ("cos:content-type", KeyType::Text),
    ("cos:x-cos-acl", KeyType::Text),
    ("cos:x-cos-storage-class", KeyType::Text),
    ("cos:x-cos-forbid-overwrite", KeyType::Bool),
    ("cos:x-cos-grant-read", KeyType::Text),
    ("cos:x-cos-grant-write", KeyType::Text),
    ("cos:x-cos-grant-read-acp", KeyType::Text),
    ("cos:x-cos-grant-write-acp", KeyType::Text),
    ("cos:x-cos-grant-full-control", KeyType::Text),
    ("cos:object-lock-mode", KeyType::Text),
    ("cos:versionid", KeyType::EncodedText),
    ("cos:prefix", KeyType::EncodedText),
    ("cos:response-content-type", KeyType::EncodedText),
];

pub(crate) const REGIONS: [&str; 30] = [
    "ap-bangkok",
    "ap-beijing",
    "ap-beijing-1",
    "ap-beijing-fsi",
    "ap-chengdu",
    "ap-chongqing",
    "ap-guangzhou",
    "ap-guangzhou-open",
    "ap-hongkong",
    "ap-jakarta",
    "ap-mumbai",
    "ap-nanjing",
    "ap-qingyuan",
    "ap-seoul",
    "ap-shanghai",
    "ap-shanghai-adc",
    "ap-shanghai-fsi",
    "ap-shenzhen",
    "ap-shenzhen-fsi",
    "ap-singapore",
    "ap-taipei",
    "ap-tianjin",
    "ap-tokyo",
    "eu-frankfurt",
    "eu-moscow",
    "me-saudi-arabia",
    "na-ashburn",
    "na-siliconvalley",
    "na-toronto",
    "sa-saopaulo",
];

/// Each preset's name, the actions that it allows, and on what.
pub(crate) const PRESETS: [(&str, &[&str], &str); 12] = [
    ("AdministratorAccess", &["*"], "*"),
    ("FullQcloudAccess", &["*"], "*"),
    ("QcloudCOSFullAccess", &["cos:*"], "*"),
    ("QcloudCOSReadOnlyAccess", &COS_READ_SET.1, "*"),
    ("QcloudVPCFullAccess", &["vpc:*"], "*"),
    ("QcloudVPCReadOnlyAccess", &["vpc:Describe*", "vpc:Inquiry*", "vpc:Get*"], "*"),
    ("QCloudCmqQueueFullAccess", &["cmqqueue:*"], "*"),
    ("QCloudCmqTopicFullAccess", &["cmqtopic:*"], "*"),
    ("QCloudCmqQueueCreatorFullAccess", &["cmqqueue:*"], OWN_QUEUES),
    ("QCloudCmqTopicCreatorFullAccess", &["cmqtopic:*"], OWN_TOPICS),
    // Tencent's own spelling.
    ("QCloudCmqQueueCreaterFullAccess", &["cmqqueue:*"], OWN_QUEUES),
    ("QCloudCmqTopicCreaterFullAccess", &["cmqtopic:*"], OWN_TOPICS),
];
const OWN_QUEUES: &str = "qcs::cmqqueue:::queueName/uin/${uin}/*";
const OWN_TOPICS: &str = "qcs::cmqtopic:::topicName/uin/${uin}/*";

pub(crate) fn is_built_in(policy: &str) -> bool {
    PRESETS.iter().any(|(name, ..)| *name == policy)
}

/// The one built-in action set: COS's reads.
pub(crate) const COS_READ_SET: (&str, [&str; 4]) =
    ("280655", ["cos:get*", "cos:head*", "cos:list*", "cos:optionsobject"]);
