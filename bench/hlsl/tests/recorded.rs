//! Generated programs give the results that FXC 6.3.9600 gave.
//!
//! `recorded.txt` is the standard output of `pleach-hlsl`. A change to the generator gives each seed
//! another program, and so needs a new recording.

use pleach_bench_hlsl::{check, program};

#[test]
fn each_program_gives_fxcs_result() {
    let mut faults = Vec::new();
    for row in include_str!("recorded.txt").lines() {
        let numbers = Vec::from_iter(row.split(' ').map(|word| word.parse::<u32>().unwrap()));
        let (&seed, colour) = numbers.split_first().unwrap();
        let colour = <[u32; 4]>::try_from(colour).unwrap().map(f64::from);
        let fault = check(&program(seed.into()), colour).err();
        faults.extend(fault.map(|fault| format!("seed {seed}: {fault}")));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
