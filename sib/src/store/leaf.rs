//! A few sorted keys, packed. Neighbouring keys differ little, so each column is kept as the
//! differences from its least value, in as many bytes as the greatest of them needs.

use std::sync::Arc;

/// Lets every difference be read as four bytes.
const PADDING: usize = 4;

/// The number of keys in four bytes, each column's least value in four and its width in one, and
/// then the keys.
#[derive(Clone)]
pub(super) struct Leaf<const N: usize>(Arc<[u8]>);

/// A leaf whose header has been read.
#[derive(Clone, Copy)]
pub(super) struct Keys<'a, const N: usize> {
    least: [u32; N],
    widths: [u8; N],
    key_bytes: usize,
    rows: &'a [u8],
    pub len: usize,
}

fn number_at(bytes: &[u8], place: usize) -> u32 {
    let number = bytes[place..].first_chunk();
    u32::from_le_bytes(*number.expect("a leaf is padded"))
}

impl<const N: usize> Leaf<N> {
    const HEADER_BYTES: usize = 4 + 5 * N;

    pub(super) fn new(keys: &[[u32; N]]) -> Self {
        let mut least = keys.first().copied().unwrap_or([0; N]);
        let mut greatest = least;
        for key in keys {
            for column in 0..N {
                least[column] = least[column].min(key[column]);
                greatest[column] = greatest[column].max(key[column]);
            }
        }
        let widths: [u8; N] = std::array::from_fn(|column| {
            let bits = u32::BITS - (greatest[column] - least[column]).leading_zeros();
            bits.div_ceil(8) as u8
        });
        let key_bytes: usize = widths.iter().map(|&width| usize::from(width)).sum();

        let mut bytes = Vec::with_capacity(Self::HEADER_BYTES + keys.len() * key_bytes + PADDING);
        bytes.extend((keys.len() as u32).to_le_bytes());
        bytes.extend(least.iter().flat_map(|value| value.to_le_bytes()));
        bytes.extend(widths);
        for key in keys {
            for column in 0..N {
                let end = bytes.len() + usize::from(widths[column]);
                bytes.extend((key[column] - least[column]).to_le_bytes());
                bytes.truncate(end);
            }
        }
        bytes.extend([0; PADDING]);
        Self(bytes.into())
    }

    pub(super) fn len(&self) -> usize {
        number_at(&self.0, 0) as usize
    }

    #[inline]
    pub(super) fn keys(&self) -> Keys<'_, N> {
        let (header, rows) = self.0.split_at(Self::HEADER_BYTES);
        let widths: [u8; N] = std::array::from_fn(|column| header[4 + 4 * N + column]);
        Keys {
            least: std::array::from_fn(|column| number_at(header, 4 + 4 * column)),
            widths,
            key_bytes: widths.iter().map(|&width| usize::from(width)).sum(),
            rows,
            len: self.len(),
        }
    }

    pub(super) fn to_vec(&self) -> Vec<[u32; N]> {
        let keys = self.keys();
        (0..keys.len).map(|index| keys.get(index)).collect()
    }
}

impl<const N: usize> Keys<'_, N> {
    #[inline]
    pub(super) fn get(&self, index: usize) -> [u32; N] {
        let mut place = index * self.key_bytes;
        std::array::from_fn(|column| {
            let width = self.widths[column];
            let mask = ((1_u64 << (8 * width)) - 1) as u32;
            let difference = number_at(self.rows, place) & mask;
            place += usize::from(width);
            self.least[column] + difference
        })
    }

    /// How many keys come `before`.
    #[inline]
    pub(super) fn count(&self, before: impl Fn(&[u32; N]) -> bool) -> usize {
        let mut range = 0..self.len;
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            match before(&self.get(middle)) {
                true => range.start = middle + 1,
                false => range.end = middle,
            }
        }
        range.start
    }
}
