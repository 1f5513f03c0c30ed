//! Seeded randomness. Parallel work gives each piece its own stream, so results do not depend on
//! which thread runs it.

pub use rand::RngExt;
use rand::SeedableRng;
pub use rand_chacha::ChaCha8Rng as Rng;

pub fn stream(seed: u64, stream: u64) -> Rng {
    let mut rng = Rng::seed_from_u64(seed);
    rng.set_stream(stream);
    rng
}

/// Deals the numbers below a count in random order, reshuffling when they run out. Unlike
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

/// Mixes two integers into 32 well-spread bits. `hash` in `shaders/layout.wgsl` is its twin.
pub fn hash(x: i32, y: i32) -> u32 {
    let mut h = (x as u32).wrapping_mul(0x9e37_79b1) ^ (y as u32).wrapping_mul(0x85eb_ca77);
    h = (h ^ (h >> 16)).wrapping_mul(0x7feb_352d);
    h = (h ^ (h >> 15)).wrapping_mul(0x846c_a68b);
    h ^ (h >> 16)
}
