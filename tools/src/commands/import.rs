//! `camvm import`.

use crate::status::Status;
use crate::terminal;
use anyhow::Result;
use camvm_import::{Imported, Replies, Terraform};
use std::path::PathBuf;

/// Write a set from a Tencent Cloud account, or from Terraform's state or plan
#[derive(clap::Args)]
#[command(after_help = "Examples:
  camvm import tencent -o live
  camvm import tencent --profile manager --assume-role Auditor -o live
  terraform show -json plan.out | camvm import terraform - --onto live -o planned")]
pub struct Import {
    #[command(subcommand)]
    source: Source,
}

#[derive(clap::Subcommand)]
enum Source {
    /// Read accounts through Tencent's APIs, with the credentials of the environment or of tccli
    Tencent {
        /// Import the replies that --save kept, and make no call
        #[arg(long, value_name = "DIR", conflicts_with = "Calling")]
        from: Option<PathBuf>,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        calling: Calling,
    },
    /// Read a raw state, or what `terraform show -json` prints of a state or a plan
    Terraform {
        /// The state or plan; - is standard input
        file: PathBuf,
        /// Apply it over this set, which has what Terraform does not manage
        #[arg(long, value_name = "SET")]
        onto: Option<PathBuf>,
        /// The account that it manages, if the file does not say
        #[arg(long, value_name = "UIN")]
        account: Option<String>,
        #[command(flatten)]
        output: Output,
    },
}

#[derive(clap::Args)]
struct Output {
    /// The set's folder. An earlier import there is replaced, and only if this one succeeds
    #[arg(short, long, value_name = "DIR", value_parser = crate::flags::real_path())]
    output: PathBuf,
    /// Take a policy's document from a file, where the source lacks it or camvm cannot read it
    #[arg(long, value_name = "NAME=FILE", value_parser = name_and_file)]
    document: Vec<(String, PathBuf)>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Calling Tencent")]
struct Calling {
    /// A tccli profile. Give several for a set of several accounts
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    profile: Vec<String>,
    /// Also read each member of the organisation, by assuming the role of this name in it
    #[arg(long, value_name = "NAME")]
    assume_role: Option<String>,
    /// Also read every object's ACL, at one call each
    #[arg(long)]
    object_acls: bool,
    /// Also read the presets that nobody holds, so that a Terraform plan can attach any
    #[arg(long)]
    all_presets: bool,
    /// Leave the organisation out, although its control policies may deny more
    #[arg(long, conflicts_with = "assume_role")]
    no_organization: bool,
    /// Keep the replies in this folder, for --from
    #[arg(long, value_name = "DIR", value_parser = crate::flags::real_path())]
    save: Option<PathBuf>,
    /// Send every call to this URL
    #[arg(long, value_name = "URL")]
    endpoint: Option<String>,
    /// Call the hosts of Tencent's international site
    #[arg(long)]
    international: bool,
    /// The most calls a second to any one action [default: 15]
    #[arg(long, value_name = "N")]
    rate: Option<u32>,
}

fn name_and_file(text: &str) -> Result<(String, PathBuf), &'static str> {
    text.rsplit_once('=').map(|(name, file)| (name.into(), file.into())).ok_or("write NAME=FILE")
}

impl Calling {
    #[cfg(feature = "remote-import")]
    fn fetch(self) -> Result<Replies> {
        use camvm_import::Tencent;
        let mut tencent = self.profile.into_iter().fold(Tencent::default(), Tencent::profile);
        tencent = self.assume_role.into_iter().fold(tencent, Tencent::assume_role);
        tencent = self.endpoint.into_iter().fold(tencent, Tencent::endpoint);
        tencent = self.rate.into_iter().fold(tencent, Tencent::rate);
        tencent = tencent
            .international(self.international)
            .object_acls(self.object_acls)
            .all_presets(self.all_presets);
        let progress = crate::progress::Progress::new("importing", None);
        let replies = tencent.no_organization(self.no_organization).fetch(|call| progress.count(call))?;
        self.save.iter().try_for_each(|folder| replies.save(folder))?;
        Ok(replies)
    }

    #[cfg(not(feature = "remote-import"))]
    fn fetch(self) -> Result<Replies> {
        anyhow::bail!(
            "this camvm was built without the feature `remote-import`, so it can import only --from saved replies"
        )
    }
}

impl Import {
    pub fn run(self) -> Result<Status> {
        let (set, Output { output, document }) = match self.source {
            Source::Tencent { from: Some(folder), output, .. } => (Replies::open(folder)?.import()?, output),
            Source::Tencent { from: None, output, calling } => (calling.fetch()?.import()?, output),
            Source::Terraform { file, onto, account, output } => {
                let file = account.into_iter().fold(Terraform::open(file)?, Terraform::account);
                (file.apply(onto.map(Imported::open).transpose()?.unwrap_or_default())?, output)
            }
        };
        let notes = document
            .iter()
            .try_fold(set, |set, (name, file)| set.with_document(name, file))?
            .write(&output)?;
        terminal::note(format_args!("wrote {}", output.display()));
        notes.iter().for_each(|note| terminal::note(format_args!("note: {note}")));
        Ok(Status::Done)
    }
}
