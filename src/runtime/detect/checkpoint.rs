//! The records of one partition of the state topic. Nothing here does I/O.
//!
//! | Key | Value |
//! |---|---|
//! | `chunk/<hash>` | a piece of state, named by its XXH3-128: the name is its checksum |
//! | `manifest/0`, `manifest/1` | the last two checkpoints: the offset, and the chunks that list the chunks |
//! | `alert/<id>` | the last record that was written of an alert: see [`Told`] |
//! | `told` | the routed offset before which every alert has been written |
//!
//! A checkpoint writes the chunks that are new, then its manifest over the older one, then deletes the
//! chunks that neither needs. Cut off at any point, it leaves a whole checkpoint behind.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

use super::told::Told;
use crate::{Error, Result, engine::Section};

const VERSION: u16 = 1;
const TOLD: &str = "told";
/// The bytes of chunks that are kept on the first reading. A partition holds two checkpoints or more, so of a
/// larger state only the one that is needed is read into memory, in a second reading.
const HELD_BYTES: usize = 8 << 20;

type Hash = u128;
/// Each section's key and chunks.
type Index = Vec<(String, Vec<Hash>)>;

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Manifest {
    generation: u64,
    /// The next offset of the routed partition.
    offset: i64,
    /// The partitions that groups were spread over.
    partitions: i32,
    index: Vec<Hash>,
}

/// Where records go.
pub(super) trait Log {
    /// `None` deletes the key.
    fn write(&mut self, key: &str, value: Option<&[u8]>) -> Result<()>;

    /// Returns once all that was written is safe.
    fn sync(&mut self) -> Result<()>;
}

/// A value with the version and a checksum before it.
pub(super) fn seal(value: &impl Serialize) -> Vec<u8> {
    let body = postcard::to_stdvec(value).unwrap_or_default();
    [&VERSION.to_le_bytes()[..], &xxh3_64(&body).to_le_bytes(), &body].concat()
}

/// `None` if it is damaged.
pub(super) fn unseal<T: DeserializeOwned>(bytes: &[u8]) -> Result<Option<T>> {
    let Some((version, rest)) = bytes.split_first_chunk() else { return Ok(None) };
    if u16::from_le_bytes(*version) > VERSION {
        return Err(Error::failed("the saved state was written by a newer Foreshock")
            .with_help("run that release or a later one; nothing has been overwritten"));
    }
    let whole = rest.split_first_chunk().filter(|(sum, body)| u64::from_le_bytes(**sum) == xxh3_64(body));
    Ok(whole.and_then(|(_, body)| postcard::from_bytes(body).ok()))
}

fn chunk_key(hash: Hash) -> String {
    format!("chunk/{hash:032x}")
}

pub(super) fn write_told(log: &mut impl Log, offset: i64) -> Result<()> {
    log.write(TOLD, Some(&seal(&offset)))
}

/// The latest value of each key, gathered from the start of the partition.
#[derive(Debug, Default)]
pub(super) struct Records {
    /// The offset of each chunk that is whole.
    offsets: BTreeMap<Hash, i64>,
    /// The bytes of the first few, and of those that were fetched again.
    chunks: BTreeMap<Hash, Vec<u8>>,
    held: usize,
    others: BTreeMap<Vec<u8>, Vec<u8>>,
}

/// What a partition's records come to.
pub(super) struct Recovered {
    pub store: ChunkStore,
    pub told: i64,
    pub alerts: Told,
    /// Whether the partition held nothing at all.
    pub is_empty: bool,
    pub checkpoint: Option<Checkpoint>,
    /// Whether a later checkpoint was damaged.
    pub fell_back: bool,
}

pub(super) struct Checkpoint {
    pub offset: i64,
    pub partitions: i32,
    index: Index,
    chunks: BTreeMap<Hash, Vec<u8>>,
}

impl Records {
    pub(super) fn add(&mut self, offset: i64, key: &[u8], value: Option<&[u8]>) {
        let hash = key
            .strip_prefix(b"chunk/")
            .and_then(|hex| Hash::from_str_radix(str::from_utf8(hex).ok()?, 16).ok());
        match (hash, value) {
            (Some(hash), Some(value)) if hash == xxh3_128(value) => {
                self.offsets.insert(hash, offset);
                self.held += value.len();
                if self.held <= HELD_BYTES {
                    self.chunks.insert(hash, value.to_vec());
                }
            }
            (Some(hash), _) => _ = (self.offsets.remove(&hash), self.chunks.remove(&hash)),
            (None, Some(value)) => _ = self.others.insert(key.to_vec(), value.to_vec()),
            (None, None) => _ = self.others.remove(key),
        }
    }

    /// The offsets, in order, of the chunks to [`fill`](Self::fill) in next. With none left, it can recover.
    pub(super) fn missing(&self) -> Vec<i64> {
        let absent = |hashes: Vec<Hash>| -> BTreeSet<i64> {
            let absent = hashes.iter().filter(|hash| !self.chunks.contains_key(hash));
            absent.filter_map(|hash| self.offsets.get(hash)).copied().collect()
        };
        let manifests = self.manifests().unwrap_or_default();
        let mut missing = absent(manifests.iter().flatten().flat_map(|one| one.index.clone()).collect());
        if missing.is_empty()
            && let Some((_, index)) = self.whole(manifests).pop()
        {
            missing = absent(chunks_of(&index).copied().collect());
        }
        missing.into_iter().collect()
    }

    /// Takes what was read at a missing offset, and says whether it is a chunk that was seen before.
    pub(super) fn fill(&mut self, offset: i64, value: &[u8]) -> bool {
        let hash = xxh3_128(value);
        self.chunks.insert(hash, value.to_vec());
        self.offsets.get(&hash) == Some(&offset)
    }

    /// One for each of the two that was written; `None` if it is damaged.
    fn manifests(&self) -> Result<Vec<Option<Manifest>>> {
        let slots = [b"manifest/0", b"manifest/1"].into_iter().filter_map(|key| self.others.get(&key[..]));
        slots.map(|bytes| unseal(bytes)).collect()
    }

    /// The checkpoints whose chunks are all there, the latest last.
    fn whole(&self, manifests: Vec<Option<Manifest>>) -> Vec<(Manifest, Index)> {
        let indexed = |one: Manifest| self.index(&one).map(|index| (one, index));
        let mut whole: Vec<_> = manifests.into_iter().flatten().filter_map(indexed).collect();
        whole.sort_by_key(|(manifest, _)| manifest.generation);
        whole
    }

    /// Finds the latest checkpoint that is whole.
    pub(super) fn recover(self) -> Result<Recovered> {
        let told = self.others.get(TOLD.as_bytes()).map(|bytes| unseal(bytes)).transpose()?;
        let manifests = self.manifests()?;
        let (written, mut whole) = (manifests.len(), self.whole(manifests));
        if whole.is_empty() && written > 0 {
            return Err(Error::failed("no saved checkpoint is whole").with_help(
                "give another --app to learn afresh, and check that the state topic is compacted",
            ));
        }
        let fell_back = whole.len() < written;
        let kept = whole.iter().map(|(manifest, index)| Kept::of(manifest, index)).collect();
        let store = ChunkStore { stored: self.offsets.keys().copied().collect(), kept };
        let checkpoint = whole.pop().map(|(Manifest { offset, partitions, .. }, index)| Checkpoint {
            offset,
            partitions,
            index,
            chunks: self.chunks,
        });
        let (alerts, is_empty) = (Told::read(&self.others)?, self.others.is_empty());
        Ok(Recovered { store, alerts, is_empty, told: told.flatten().unwrap_or(0), checkpoint, fell_back })
    }

    /// The manifest's index, if all its chunks are there.
    fn index(&self, manifest: &Manifest) -> Option<Index> {
        let index: Index = postcard::from_bytes(&join(&self.chunks, &manifest.index)?).ok()?;
        let is_whole = chunks_of(&index).all(|hash| self.offsets.contains_key(hash));
        is_whole.then_some(index)
    }
}

fn chunks_of(index: &Index) -> impl Iterator<Item = &Hash> {
    index.iter().flat_map(|(_, hashes)| hashes)
}

/// The bytes of those that are held.
fn size<'a>(chunks: &BTreeMap<Hash, Vec<u8>>, hashes: impl Iterator<Item = &'a Hash>) -> usize {
    hashes.filter_map(|hash| chunks.get(hash)).map(Vec::len).sum()
}

fn join(chunks: &BTreeMap<Hash, Vec<u8>>, hashes: &[Hash]) -> Option<Vec<u8>> {
    let pieces: Option<Vec<&[u8]>> = hashes.iter().map(|hash| chunks.get(hash).map(Vec::as_slice)).collect();
    Some(pieces?.concat())
}

impl Checkpoint {
    /// Each chunk is let go of with the last section that has it, so that the state is not held twice.
    pub(super) fn into_sections(self) -> impl Iterator<Item = Section> {
        let Self { index, mut chunks, .. } = self;
        let mut uses = BTreeMap::<Hash, usize>::new();
        chunks_of(&index).for_each(|hash| *uses.entry(*hash).or_default() += 1);
        index.into_iter().map(move |(key, hashes)| {
            let mut bytes = Vec::with_capacity(size(&chunks, hashes.iter()));
            for hash in hashes {
                bytes.extend_from_slice(chunks.get(&hash).map_or(&[], Vec::as_slice));
                if *uses.entry(hash).and_modify(|left| *left -= 1).or_default() == 0 {
                    chunks.remove(&hash);
                }
            }
            Section { key, bytes }
        })
    }

    pub(super) fn bytes(&self) -> usize {
        size(&self.chunks, chunks_of(&self.index))
    }
}

/// What the partition is known to hold.
#[derive(Debug, Default)]
pub(super) struct ChunkStore {
    stored: BTreeSet<Hash>,
    /// At most two checkpoints, the older first.
    kept: Vec<Kept>,
}

#[derive(Debug)]
struct Kept {
    generation: u64,
    offset: i64,
    chunks: BTreeSet<Hash>,
}

impl Kept {
    fn of(manifest: &Manifest, index: &Index) -> Self {
        let chunks = chunks_of(index).chain(&manifest.index).copied().collect();
        Self { generation: manifest.generation, offset: manifest.offset, chunks }
    }
}

/// The sizes of a checkpoint, in bytes.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sizes {
    pub whole: usize,
    pub written: usize,
}

impl ChunkStore {
    /// Writes a checkpoint at the routed `offset`. After an error the store is no longer right.
    pub(super) fn save(
        &mut self,
        log: &mut impl Log,
        sections: impl Iterator<Item = Section>,
        (offset, partitions): (i64, i32),
        chunk_bytes: usize,
    ) -> Result<Sizes> {
        let mut sizes = Sizes::default();
        let mut put = |bytes: &[u8]| -> Result<Vec<Hash>> {
            let chunks = bytes.chunks(chunk_bytes).map(|chunk| {
                let hash = xxh3_128(chunk);
                sizes.whole += chunk.len();
                if self.stored.insert(hash) {
                    sizes.written += chunk.len();
                    log.write(&chunk_key(hash), Some(chunk))?;
                }
                Ok(hash)
            });
            chunks.collect()
        };
        let index: Index =
            sections.map(|section| Ok((section.key, put(&section.bytes)?))).collect::<Result<_>>()?;
        let generation = self.kept.last().map_or(0, |last| last.generation + 1);
        let manifest = Manifest {
            generation,
            offset,
            partitions,
            index: put(&postcard::to_stdvec(&index).unwrap_or_default())?,
        };
        log.sync()?;
        log.write(&format!("manifest/{}", generation % 2), Some(&seal(&manifest)))?;
        log.sync()?;

        self.kept.drain(..self.kept.len().saturating_sub(1));
        self.kept.push(Kept::of(&manifest, &index));
        let is_unused = |hash: &Hash| self.kept.iter().all(|kept| !kept.chunks.contains(hash));
        self.stored.extract_if(.., is_unused).try_for_each(|hash| log.write(&chunk_key(hash), None))?;
        log.sync()?;
        Ok(sizes)
    }

    /// The routed offset before which no kept checkpoint needs anything.
    pub(super) fn oldest_offset(&self) -> Option<i64> {
        self.kept.iter().map(|kept| kept.offset).min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Memory = Vec<(String, Option<Vec<u8>>)>;

    impl Log for Memory {
        fn write(&mut self, key: &str, value: Option<&[u8]>) -> Result<()> {
            self.push((key.into(), value.map(<[u8]>::to_vec)));
            Ok(())
        }

        fn sync(&mut self) -> Result<()> {
            Ok(())
        }
    }

    /// A section that never changes, and one that differs from offset to offset.
    fn state(offset: i64) -> Vec<Section> {
        let steady = Section { key: "steady".into(), bytes: (0..=255).collect() };
        vec![steady, Section { key: "moving".into(), bytes: format!("{offset}.").repeat(40).into_bytes() }]
    }

    fn recover(log: &[(String, Option<Vec<u8>>)]) -> Result<Recovered> {
        // As in a large state, no chunk is kept on the first reading.
        let mut records = Records { held: HELD_BYTES, ..Records::default() };
        (0..)
            .zip(log)
            .for_each(|(offset, (key, value))| records.add(offset, key.as_bytes(), value.as_deref()));
        while let missing @ [_, ..] = &records.missing()[..] {
            missing.iter().for_each(|&at| assert!(records.fill(at, log[at as usize].1.as_ref().unwrap())));
        }
        records.recover()
    }

    #[test]
    fn a_restore_holds_only_the_latest_checkpoint() {
        let checkpoint = recover(&saved(1..=3)).unwrap().checkpoint.unwrap();
        let holds = |text: &[u8]| checkpoint.chunks.values().any(|chunk| chunk.starts_with(text));
        assert!(holds(b"3.3.") && !holds(b"2.2."));
    }

    fn save(log: &mut Memory, offset: i64) -> Sizes {
        recover(log).unwrap().store.save(log, state(offset).into_iter(), (offset, 8), 50).unwrap()
    }

    /// The offset of what is restored, whose state must be that offset's.
    fn restored(log: &[(String, Option<Vec<u8>>)]) -> Option<i64> {
        let checkpoint = recover(log).unwrap().checkpoint?;
        let offset = checkpoint.offset;
        assert_eq!(checkpoint.into_sections().collect::<Vec<_>>(), state(offset));
        Some(offset)
    }

    fn saved(offsets: std::ops::RangeInclusive<i64>) -> Memory {
        let mut log = Memory::new();
        offsets.for_each(|offset| _ = save(&mut log, offset));
        log
    }

    #[test]
    fn a_checkpoint_cut_off_anywhere_leaves_the_one_before_and_the_next_one_works() {
        let log = saved(1..=4);
        for length in 0..=log.len() {
            let mut torn = log[..length].to_vec();
            let manifests = torn.iter().filter(|(key, _)| key.starts_with("manifest")).count() as i64;
            assert_eq!(restored(&torn), (manifests > 0).then_some(manifests));
            save(&mut torn, 9);
            assert_eq!(restored(&torn), Some(9));
        }
    }

    #[test]
    fn a_damaged_chunk_or_manifest_falls_back_to_the_checkpoint_before() {
        for kind in ["chunk", "manifest"] {
            let mut log = saved(1..=3);
            let last = log
                .iter_mut()
                .rev()
                .find_map(|(key, value)| value.as_mut().filter(|_| key.starts_with(kind)));
            *last.unwrap().last_mut().unwrap() ^= 1;
            assert_eq!(restored(&log), Some(2));
            assert!(recover(&log).unwrap().fell_back);
            assert_eq!(recover(&saved(1..=3)).unwrap().store.oldest_offset(), Some(2));
        }
    }

    #[test]
    fn with_no_whole_checkpoint_nothing_starts_afresh_in_silence() {
        let mut log = saved(1..=2);
        log.remove(0);
        assert!(recover(&log).is_err());
    }

    #[test]
    fn only_what_changed_is_written_and_what_is_stale_is_deleted() {
        let Sizes { whole, written } = save(&mut saved(1..=1), 2);
        assert!(written <= whole - 256, "{written} of {whole}");
        let live = |log: &Memory| recover(log).unwrap().store.stored.len();
        assert!(live(&saved(1..=9)) <= live(&saved(1..=2)) + 2);
    }

    #[test]
    fn a_newer_version_is_refused_though_an_older_checkpoint_is_whole() {
        let mut log = saved(1..=1);
        log.push(("manifest/1".into(), Some(b"\x02\x00anything".to_vec())));
        assert!(recover(&log).err().unwrap().to_string().contains("newer"));
    }
}
