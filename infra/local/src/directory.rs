//! The folder in which a stack keeps everything.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tempfile::{NamedTempFile, TempDir};

const FORMAT: u32 = 1;

pub struct Directory {
    root: PathBuf,
    lock: File,
    temporary: Option<TempDir>,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    content: T,
}

/// Closing the file is not enough, because a process that another thread is just starting shares the lock for a moment.
impl Drop for Directory {
    fn drop(&mut self) {
        if let Err(error) = self.release() {
            tracing::warn!("cannot unlock {}: {error}", self.root.display());
        }
    }
}

impl Directory {
    /// Takes the folder for this stack alone. With no path, it is one that goes when the stack does.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let (root, temporary) = match path {
            Some(path) => (std::path::absolute(path)?, None),
            None => {
                let temporary = TempDir::with_prefix("offramp-").context("cannot make a temporary folder")?;
                (temporary.path().to_owned(), Some(temporary))
            }
        };
        let lock = fs::create_dir_all(&root)
            .and_then(|()| File::create(root.join("lock")))
            .with_context(|| format!("cannot use {} as the stack's folder", root.display()))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { root, lock, temporary }),
            Err(TryLockError::WouldBlock) => {
                bail!("another stack is running in {}; stop it, or choose another --dir", root.display())
            }
            Err(TryLockError::Error(error)) => Err(error).with_context(|| format!("cannot lock {}", root.display())),
        }
    }

    /// Lets the next stack in, though connections may still hold this one.
    pub fn release(&self) -> Result<()> {
        Ok(self.lock.unlock()?)
    }

    pub fn is_kept(&self) -> bool {
        self.temporary.is_none()
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    /// A reader sees the whole file or none of it. Only its owner can read it.
    pub fn write(&self, name: &str, content: &[u8]) -> Result<PathBuf> {
        let path = self.path(name);
        NamedTempFile::new_in(&self.root)
            .and_then(|mut file| file.write_all(content).map(|()| file))
            .and_then(|file| Ok(file.persist(&path)?))
            .with_context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        match fs::remove_file(self.path(name)) {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                Err(error).with_context(|| format!("cannot remove {}", self.path(name).display()))
            }
            _ => Ok(()),
        }
    }

    pub fn save<T: Serialize>(&self, name: &str, content: &T) -> Result<()> {
        self.write(name, &serde_json::to_vec(&Versioned { format: FORMAT, content })?).map(drop)
    }

    /// What [`Self::save`] wrote, if it ever did.
    pub fn load<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        let path = self.path(name);
        let read = || -> Result<Option<T>> {
            let bytes = match fs::read(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
                other => other?,
            };
            let saved: Versioned<T> = serde_json::from_slice(&bytes)?;
            ensure!(saved.format == FORMAT, "another release wrote it, in format {}", saved.format);
            Ok(Some(saved.content))
        };
        read().with_context(|| format!("cannot read {}; remove its folder to start afresh", path.display()))
    }
}
