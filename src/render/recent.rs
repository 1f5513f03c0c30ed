//! The few things that the last pictures needed, kept for the next.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::Result;

/// Enough for a full picture and its draft, of two panels with different meshes.
const KEPT: usize = 4;

/// A cache that drops what has been longest unused. It is never locked while a value is made or used.
pub struct Recent<K, V> {
    /// The most recently used comes last.
    entries: Mutex<Vec<(K, V)>>,
}

impl<K, V> Default for Recent<K, V> {
    fn default() -> Self {
        Self { entries: Mutex::default() }
    }
}

impl<K: PartialEq, V> Recent<K, V> {
    fn entries(&self) -> MutexGuard<'_, Vec<(K, V)>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes a value out, so that the caller alone may change it.
    pub fn take(&self, key: &K) -> Option<V> {
        let mut entries = self.entries();
        let index = entries.iter().position(|(known, _)| known == key)?;
        Some(entries.remove(index).1)
    }

    pub fn put(&self, key: K, value: V) {
        let mut entries = self.entries();
        entries.retain(|(known, _)| *known != key);
        if entries.len() == KEPT {
            entries.remove(0);
        }
        entries.push((key, value));
    }

    pub fn get_or_make(&self, key: K, make: impl FnOnce() -> Result<V>) -> Result<V>
    where
        V: Clone,
    {
        let known = self.entries().iter().find(|(known, _)| *known == key).map(|(_, value)| value.clone());
        let value = match known {
            Some(value) => value,
            None => make()?,
        };
        self.put(key, value.clone());
        Ok(value)
    }
}
