//! The container's checksum. It is MD5 (RFC 1321), except for how the last block is padded.

/// MD5's constant for each step. RFC 1321 derives them from the sine function.
#[rustfmt::skip]
const SINES: [u32; 64] = [
    0xd76a_a478, 0xe8c7_b756, 0x2420_70db, 0xc1bd_ceee,
    0xf57c_0faf, 0x4787_c62a, 0xa830_4613, 0xfd46_9501,
    0x6980_98d8, 0x8b44_f7af, 0xffff_5bb1, 0x895c_d7be,
    0x6b90_1122, 0xfd98_7193, 0xa679_438e, 0x49b4_0821,
    0xf61e_2562, 0xc040_b340, 0x265e_5a51, 0xe9b6_c7aa,
    0xd62f_105d, 0x0244_1453, 0xd8a1_e681, 0xe7d3_fbc8,
    0x21e1_cde6, 0xc337_07d6, 0xf4d5_0d87, 0x455a_14ed,
    0xa9e3_e905, 0xfcef_a3f8, 0x676f_02d9, 0x8d2a_4c8a,
    0xfffa_3942, 0x8771_f681, 0x6d9d_6122, 0xfde5_380c,
    0xa4be_ea44, 0x4bde_cfa9, 0xf6bb_4b60, 0xbebf_bc70,
    0x289b_7ec6, 0xeaa1_27fa, 0xd4ef_3085, 0x0488_1d05,
    0xd9d4_d039, 0xe6db_99e5, 0x1fa2_7cf8, 0xc4ac_5665,
    0xf429_2244, 0x432a_ff97, 0xab94_23a7, 0xfc93_a039,
    0x655b_59c3, 0x8f0c_cc92, 0xffef_f47d, 0x8584_5dd1,
    0x6fa8_7e4f, 0xfe2c_e6e0, 0xa301_4314, 0x4e08_11a1,
    0xf753_7e82, 0xbd3a_f235, 0x2ad7_d2bb, 0xeb86_d391,
];

/// MD5's left rotations, by round and by step within the round.
const ROTATIONS: [[u32; 4]; 4] =
    [[7, 12, 17, 22], [5, 9, 14, 20], [4, 11, 16, 23], [6, 10, 15, 21]];

/// The checksum of `words`, which are all of the container after the checksum field.
pub(super) fn checksum(words: &[u32]) -> [u32; 4] {
    let mut state = [0x6745_2301, 0xefcd_ab89, 0x98ba_dcfe, 0x1032_5476];
    let (blocks, rest) = words.as_chunks();
    for block in blocks {
        compress(&mut state, block);
    }
    // Unlike in MD5, the last block starts with the length in bits, and ends with `bits >> 2 | 1`.
    let mut last = [0; 16];
    let fits = rest.len() < 14;
    last[fits.into()..][..rest.len()].copy_from_slice(rest);
    last[usize::from(fits) + rest.len()] = 0x80;
    if !fits {
        compress(&mut state, &std::mem::take(&mut last));
    }
    let bits = (words.len() as u32).wrapping_mul(32);
    (last[0], last[15]) = (bits, bits >> 2 | 1);
    compress(&mut state, &last);
    state
}

/// MD5's compression function.
fn compress(state: &mut [u32; 4], block: &[u32; 16]) {
    let mut next = *state;
    round::<0>(&mut next, block);
    round::<1>(&mut next, block);
    round::<2>(&mut next, block);
    round::<3>(&mut next, block);
    for (total, part) in state.iter_mut().zip(next) {
        *total = total.wrapping_add(part);
    }
}

/// Sixteen steps. The round is a constant so that they can be unrolled.
fn round<const ROUND: usize>(state: &mut [u32; 4], block: &[u32; 16]) {
    for step in 0..16 {
        let [a, b, c, d] = *state;
        let (mixed, word) = match ROUND {
            0 => (b & c | !b & d, step),
            1 => (d & b | !d & c, 5 * step + 1),
            2 => (b ^ c ^ d, 3 * step + 5),
            _ => (c ^ (b | !d), 7 * step),
        };
        let sine = SINES[16 * ROUND + step];
        let sum = mixed.wrapping_add(a).wrapping_add(sine).wrapping_add(block[word % 16]);
        *state = [d, b.wrapping_add(sum.rotate_left(ROTATIONS[ROUND][step % 4])), b, c];
    }
}

#[cfg(test)]
mod tests {
    /// The lengths lie on each side of the point where the padding takes a block of its own. The
    /// sums come from a second implementation, which reproduces those in FXC's containers.
    #[test]
    fn known_sums() {
        let sum = |length| super::checksum(&Vec::from_iter(0..length));
        assert_eq!(sum(16), [0x121c_e3ac, 0x5ff2_d99d, 0xfc66_60a1, 0x8dc2_2cf6]);
        assert_eq!(sum(29), [0x4f19_1815, 0x3d5b_ac31, 0x8f62_a184, 0xd121_ec48]);
        assert_eq!(sum(30), [0x5d03_1ad9, 0xaeac_f45e, 0x5c3e_24b1, 0xf839_6f04]);
    }
}
