//! Seeded randomness. Parallel work gives each piece its own stream, so results do not depend on
//! which thread runs it.

pub use rand::RngExt;
use rand::SeedableRng;
pub use rand_chacha::ChaCha8Rng as Rng;

/// One of the independent generators that a seed has.
pub fn stream(seed: u64, stream: u64) -> Rng {
    let mut rng = Rng::seed_from_u64(seed);
    rng.set_stream(stream);
    rng
}

/// Sampling without replacement, by an incremental Fisher-Yates shuffle.
///
/// It deals the numbers below a count in random order, reshuffling when they run out. Unlike
/// independent draws it visits all of them equally often.
pub struct Deck {
    cards: Vec<usize>,
    dealt: usize,
    rng: Rng,
}

impl Deck {
    pub fn new(count: usize, rng: Rng) -> Self {
        Self { cards: (0..count).collect(), dealt: 0, rng }
    }

    pub fn deal(&mut self, count: usize) -> Vec<usize> {
        (0..count).map(|_| self.next()).collect()
    }

    fn next(&mut self) -> usize {
        let at = self.dealt % self.cards.len();
        let pick = self.rng.random_range(at..self.cards.len());
        self.cards.swap(at, pick);
        self.dealt += 1;
        self.cards[at]
    }
}

/// The odd multipliers of [`hash`]: one for each coordinate, and one for each of its two xorshift-multiply rounds.
pub const HASH_MULTIPLIERS: [u32; 4] = [0x9e37_79b1, 0x85eb_ca77, 0x7feb_352d, 0x846c_a68b];

/// Mixes two integers into 32 well-spread bits. `shaders/hash.wgsl` is its twin.
pub fn hash(x: i32, y: i32) -> u32 {
    let [for_x, for_y, first_round, second_round] = HASH_MULTIPLIERS;
    let mut h = (x as u32).wrapping_mul(for_x) ^ (y as u32).wrapping_mul(for_y);
    h = (h ^ (h >> 16)).wrapping_mul(first_round);
    h = (h ^ (h >> 15)).wrapping_mul(second_round);
    h ^ (h >> 16)
}

/// [`hash`] as a number from zero to one.
pub fn unit_hash(x: i32, y: i32) -> f32 {
    hash(x, y) as f32 / u32::MAX as f32
}
