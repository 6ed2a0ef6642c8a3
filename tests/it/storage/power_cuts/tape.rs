//! What `recorder.c` has recorded, and the disks that a power cut could make of it.
//!
//! Only `fsync` and `fdatasync` make anything durable, and only in their own file or folder. Of what
//! came later, each sector, each file's length and each folder is as it was at a moment of its own.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;

use fastrand::Rng;

/// A file or a folder, whatever its name.
type Node = usize;
type Place = (Node, String);
type Folders = BTreeMap<Node, BTreeMap<String, Node>>;

const ROOT: Node = 0;
/// What the test appends to the tape when the server has answered a step.
pub(super) const ACKNOWLEDGEMENT: &str = "acknowledged - - 0 0\n";

enum Call {
    /// Makes a node, renames it or removes it.
    Move {
        node: Node,
        from: Option<Place>,
        to: Option<Place>,
    },
    Write(Node, usize, Vec<u8>),
    Truncate(Node, usize),
    Sync(Node),
    Acknowledged,
}

pub(super) struct Tape {
    calls: Vec<Call>,
    /// As they are after the last call. A node that is not a key here is a file.
    folders: Folders,
}

/// How much of what was not synced survives.
#[derive(Clone, Copy, Debug)]
pub(super) enum Loss {
    Nothing,
    Everything,
    /// Blocks of this size reach the disk in any order.
    Torn(usize),
}

impl Call {
    fn changes(&self, wanted: Node) -> bool {
        match self {
            Self::Move { from, to, .. } => from.iter().chain(to).any(|it| it.0 == wanted),
            Self::Write(node, ..) | Self::Truncate(node, _) => *node == wanted,
            Self::Sync(_) | Self::Acknowledged => false,
        }
    }

    fn rearrange(&self, folders: &mut Folders) {
        if let Self::Move { node, from, to } = self {
            if let Some((folder, name)) = from {
                let entries = folders.entry(*folder).or_default();
                entries.retain(|other, found| other != name || found != node);
            }
            if let Some((folder, name)) = to {
                let entries = folders.entry(*folder).or_default();
                entries.insert(name.clone(), *node);
            }
        }
    }
}

impl Tape {
    pub(super) fn read(mut bytes: &[u8], root: &Path) -> Self {
        let mut tape = Self {
            calls: Vec::new(),
            folders: Folders::from([(ROOT, BTreeMap::new())]),
        };
        while let Some(end) = bytes.iter().position(|byte| *byte == b'\n') {
            let words = Vec::from_iter(str::from_utf8(&bytes[..end]).unwrap().split(' '));
            let (data, rest) = bytes[end + 1..].split_at(words[4].parse().unwrap());
            bytes = rest;
            let relative = |word| Path::new(word).strip_prefix(root).unwrap_or(Path::new(""));
            let paths = [relative(words[1]), relative(words[2])];
            let call = tape.call(words[0], paths, words[3].parse().unwrap(), data);
            call.rearrange(&mut tape.folders);
            tape.calls.push(call);
        }
        tape
    }

    fn call(&mut self, kind: &str, [path, other]: [&Path; 2], offset: usize, data: &[u8]) -> Call {
        let fresh = self.calls.len() + 1;
        match (kind, self.find(path)) {
            ("acknowledged", _) => Call::Acknowledged,
            ("create" | "create-empty" | "mkdir", None) => {
                if kind == "mkdir" {
                    self.folders.insert(fresh, BTreeMap::new());
                }
                Call::Move {
                    node: fresh,
                    from: None,
                    to: self.place(path),
                }
            }
            ("rename" | "remove", Some(node)) => Call::Move {
                node,
                from: self.place(path),
                to: self.place(other),
            },
            ("create", Some(node)) => Call::Write(node, 0, Vec::new()),
            ("write", Some(node)) => Call::Write(node, offset, data.to_vec()),
            ("truncate" | "create-empty", Some(node)) => Call::Truncate(node, offset),
            ("sync", Some(node)) => Call::Sync(node),
            _ => panic!("the tape lacks a call before {kind} {path:?}"),
        }
    }

    fn find(&self, path: &Path) -> Option<Node> {
        let child = |node, name: &std::ffi::OsStr| self.folders[&node].get(name.to_str()?).copied();
        path.iter().try_fold(ROOT, child)
    }

    fn place(&self, path: &Path) -> Option<Place> {
        Some((
            self.find(path.parent()?)?,
            path.file_name()?.to_str()?.into(),
        ))
    }

    pub(super) fn len(&self) -> usize {
        self.calls.len()
    }

    /// How many steps the first `cut` calls have answered.
    pub(super) fn acknowledged(&self, cut: usize) -> usize {
        let calls = self.calls[..cut].iter();
        calls.filter(|it| matches!(it, Call::Acknowledged)).count()
    }

    /// Fills `target` with what the disk could hold if the power failed after `cut` calls.
    pub(super) fn write_image(&self, cut: usize, loss: Loss, random: &mut Rng, target: &Path) {
        let mut disk = Disk {
            calls: &self.calls[..cut],
            loss,
            random,
        };
        let moments = BTreeMap::from_iter(self.folders.keys().map(|&folder| {
            let choices = disk.moments(folder);
            (folder, disk.choose(&choices))
        }));
        let mut folders = Folders::new();
        for (index, call) in disk.calls.iter().enumerate() {
            // A rename is atomic, so either of its folders makes it durable.
            if let Call::Move { from, to, .. } = call
                && from.iter().chain(to).any(|it| index < moments[&it.0])
            {
                call.rearrange(&mut folders);
            }
        }
        let mut pending = vec![(ROOT, target.to_owned())];
        while let Some((folder, path)) = pending.pop() {
            for (name, node) in folders.get(&folder).into_iter().flatten() {
                if self.folders.contains_key(node) {
                    fs::create_dir(path.join(name)).unwrap();
                    pending.push((*node, path.join(name)));
                } else {
                    fs::write(path.join(name), disk.contents(*node)).unwrap();
                }
            }
        }
    }
}

struct Disk<'a> {
    calls: &'a [Call],
    loss: Loss,
    random: &'a mut Rng,
}

impl Disk<'_> {
    /// The numbers of calls after which the disk may have last seen `node`, from its last sync on.
    fn moments(&self, node: Node) -> Vec<usize> {
        let is_sync = |call: &Call| matches!(call, Call::Sync(it) if *it == node);
        let synced = self.calls.iter().rposition(is_sync).unwrap_or(0);
        let changes = (synced..self.calls.len()).filter(|it| self.calls[*it].changes(node));
        Vec::from_iter([synced].into_iter().chain(changes.map(|index| index + 1)))
    }

    fn choose(&mut self, moments: &[usize]) -> usize {
        match self.loss {
            Loss::Nothing => self.calls.len(),
            Loss::Everything => moments[0],
            Loss::Torn(_) => moments[self.random.usize(..moments.len())],
        }
    }

    fn contents(&mut self, file: Node) -> Vec<u8> {
        let moments = self.moments(file);
        let length_moment = self.choose(&moments);
        let block_bytes = match self.loss {
            Loss::Torn(bytes) => bytes,
            Loss::Nothing | Loss::Everything => 4096,
        };
        let mut block_moments = HashMap::new();
        let mut contents = Vec::new();
        let calls = self.calls.iter().enumerate();
        for (index, call) in calls.filter(|(_, call)| call.changes(file)) {
            match call {
                Call::Truncate(_, length) if index < length_moment => contents.resize(*length, 0),
                Call::Write(_, offset, bytes) => {
                    if index < length_moment && offset + bytes.len() > contents.len() {
                        contents.extend_from_slice(&vec![0; offset + bytes.len() - contents.len()]);
                    }
                    let end = contents.len().min(offset + bytes.len());
                    let mut start = *offset;
                    while start < end {
                        let block = start / block_bytes;
                        let stop = end.min((block + 1) * block_bytes);
                        let moment = || self.choose(&moments);
                        if index < moments[0]
                            || index < *block_moments.entry(block).or_insert_with(moment)
                        {
                            let part = &bytes[start - offset..stop - offset];
                            contents[start..stop].copy_from_slice(part);
                        }
                        start = stop;
                    }
                }
                _ => {}
            }
        }
        contents
    }
}
