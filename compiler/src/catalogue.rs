//! Names that Tencent has published. They serve warnings and the action table; a name that is not
//! here still works.

use std::sync::LazyLock;

/// What COS buckets have a Get and a Put for, and whether a Delete too.
const BUCKET_SETTINGS: [(&str, bool); 20] = [
    ("ACL", false),
    ("Accelerate", false),
    ("CORS", true),
    ("Domain", true),
    ("DomainCertificate", true),
    ("Encryption", true),
    ("IntelligentTiering", false),
    ("Inventory", true),
    ("Lifecycle", true),
    ("Logging", false),
    ("Notification", false),
    ("ObjectLock", false),
    ("Origin", true),
    ("Policy", true),
    ("Referer", true),
    ("Replication", true),
    ("Tagging", true),
    ("VersionAcl", false),
    ("Versioning", false),
    ("Website", true),
];

const OTHER_COS_ACTIONS: &str = "GetService GetBucket HeadBucket PutBucket DeleteBucket GetBucketLocation \
    GetBucketObjectVersions ListMultipartUploads GetObject GetObjectVersion HeadObject OptionsObject PutObject \
    PutObjectCopy PostObject AppendObject DeleteObject DeleteMultipleObjects PostObjectRestore GetObjectACL \
    PutObjectACL GetObjectVersionACL PutObjectVersionACL GetObjectTagging PutObjectTagging DeleteObjectTagging \
    GetObjectRetention PutObjectRetention GetObjectLegalHold PutObjectLegalHold InitiateMultipartUpload UploadPart \
    UploadPartCopy ListParts CompleteMultipartUpload AbortMultipartUpload GetSymlink PutSymlink CreateJob DescribeJob \
    ListJobs UpdateJobPriority UpdateJobStatus";

/// COS's actions, as `cos:Name`.
pub(crate) static COS_ACTIONS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let settings = BUCKET_SETTINGS.iter().flat_map(|(setting, deletable)| {
        let verbs = if *deletable { &["Get", "Put", "Delete"][..] } else { &["Get", "Put"] };
        verbs.iter().map(move |verb| format!("cos:{verb}Bucket{setting}"))
    });
    OTHER_COS_ACTIONS.split_whitespace().map(|name| format!("cos:{name}")).chain(settings).collect()
});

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

pub(crate) const KEYS: [(&str, KeyType); 23] = [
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
pub(crate) const PRESETS: [(&str, &[&str], &str); 8] = [
    ("AdministratorAccess", &["*"], "*"),
    ("QcloudCOSFullAccess", &["cos:*"], "*"),
    ("QcloudVPCFullAccess", &["vpc:*"], "*"),
    ("QcloudVPCReadOnlyAccess", &["vpc:Describe*", "vpc:Inquiry*", "vpc:Get*"], "*"),
    ("QCloudCmqQueueFullAccess", &["cmqqueue:*"], "*"),
    ("QCloudCmqTopicFullAccess", &["cmqtopic:*"], "*"),
    ("QCloudCmqQueueCreatorFullAccess", &["cmqqueue:*"], "qcs::cmqqueue:::queueName/uin/${uin}/*"),
    ("QCloudCmqTopicCreatorFullAccess", &["cmqtopic:*"], "qcs::cmqtopic:::topicName/uin/${uin}/*"),
];

/// The one built-in action set: COS's reads.
pub(crate) const COS_READ_SET: (&str, [&str; 4]) =
    ("280655", ["cos:get*", "cos:head*", "cos:list*", "cos:optionsobject"]);
