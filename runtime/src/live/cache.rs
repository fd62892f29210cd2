//! The last good bundle, on disk. A split bundle's parts go in a folder beside its index.

use crate::split::InFolder;
use crate::{Bundle, write_atomically};
use camvm_vm::format::index::PartName;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::{fs, io};

pub(super) struct Cache(pub PathBuf);

impl Cache {
    pub fn parts(&self) -> InFolder {
        InFolder(self.0.with_added_extension("parts"))
    }

    /// The parts first and the index last, so that a kill leaves the old copy or the new.
    pub fn save(&self, bundle: &Bundle) -> io::Result<()> {
        let folder = self.parts().0;
        let parts: BTreeMap<_, _> =
            bundle.vms().map(|vm| PartName(vm.digest()).to_string()).zip(bundle.parts()).collect();
        for (name, bytes) in &parts {
            fs::create_dir_all(&folder)?;
            if !fs::metadata(folder.join(name)).is_ok_and(|file| file.len() == bytes.len() as u64) {
                write_atomically(&folder.join(name), bytes)?;
            }
        }
        write_atomically(&self.0, bundle.as_bytes())?;
        let is_unused = |name: &str| name.ends_with(".part") && !parts.contains_key(name);
        let files = fs::read_dir(&folder).into_iter().flatten().flatten();
        files
            .filter(|file| file.file_name().to_str().is_some_and(is_unused))
            .try_for_each(|file| fs::remove_file(file.path()))
    }

    /// So that the next save writes it again.
    pub fn discard_part(&self, name: &str) {
        _ = fs::remove_file(self.parts().0.join(name));
    }
}
