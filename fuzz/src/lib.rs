//! What the fuzz targets share: the compilation, and mutations that tend to keep an input valid.

use fastrand::Rng;
use pleach_backend_sm3::Sm3Backend;
use pleach_backend_sm4::Sm4Backend;
use pleach_backend_spirv::SpirvBackend;
use pleach_ir::{Backend, Module, Stage, Target};
use pleach_passes::{Pipeline, Settings};

/// Takes a verified module through the standard pipeline to each back end.
///
/// # Panics
///
/// Where the passes leave invalid IR. A refusal is fine.
pub fn compile(module: &Module) {
    compile_with(module.clone(), &SpirvBackend::new());
    let stage = module.entry_points().first().map_or(Stage::Fragment, |entry| entry.stage);
    let profiles: Vec<Target> = Target::names()
        .filter_map(Target::from_name)
        .filter(|target| target.stage() == Some(stage))
        .collect();
    // The size picks the profile, so that all get their turn and a finding repeats.
    let Some(target) = profiles.into_iter().cycle().nth(module.inst_count() % 64) else { return };
    if target.shader_model() < Some((4, 0)) {
        compile_with(module.clone(), &Sm3Backend::new(target, Default::default()));
    } else {
        compile_with(module.clone(), &Sm4Backend::new(target, Default::default()));
    }
}

fn compile_with(mut module: Module, backend: &impl Backend) {
    let target = backend.target();
    if Pipeline::standard().run(&mut module, &Settings::new(target.clone())).error().is_some() {
        return;
    }
    if let Err(error) = pleach_ir::verify(&module) {
        panic!("the passes for {} left invalid IR: {error}", target.name());
    }
    drop(backend.emit(&module, &mut Vec::new()));
}

/// Drops, repeats or moves a statement, or puts another's token in the place of one of its own.
pub fn mutate<T: Clone>(
    rng: &mut Rng,
    statements: &mut Vec<Vec<T>>,
    alike: impl Fn(&T, &T) -> bool,
) {
    if statements.len() < 2 {
        return;
    }
    let at = rng.usize(..statements.len());
    let reach = if rng.bool() { 12 } else { statements.len() };
    let other = rng.usize(at.saturating_sub(reach)..statements.len().min(at + reach));
    match rng.u8(..8) {
        0 => drop(statements.remove(at)),
        1 => statements.insert(other, statements[at].clone()),
        2 => statements.swap(at, other),
        _ if statements[at].is_empty() => {}
        _ => {
            let index = rng.usize(..statements[at].len());
            let nearby = statements[other.saturating_sub(4)..=other].iter().flatten();
            let choices: Vec<&T> =
                nearby.filter(|token| alike(token, &statements[at][index])).collect();
            if let Some(token) = rng.choice(choices).cloned() {
                statements[at][index] = token;
            }
        }
    }
}

/// [`mutate`] for a text whose statements end in one of `ends`. One time in four it declines, to
/// leave the input to libFuzzer.
pub fn mutate_text(text: &[u8], seed: u32, ends: &[u8]) -> Option<Vec<u8>> {
    let mut rng = Rng::with_seed(seed.into());
    if rng.u8(..4) == 0 {
        return None;
    }
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"%@$_.".contains(byte);
    let mut statements: Vec<Vec<&[u8]>> = text
        .split_inclusive(|byte| ends.contains(byte))
        .map(|statement| statement.chunk_by(|a, b| is_word(a) && is_word(b)).collect())
        .collect();
    let kind = |token: &[u8]| match token[0] {
        b'0'..=b'9' => b'0',
        first if first.is_ascii_lowercase() => b'a',
        first if first.is_ascii_uppercase() => b'A',
        first => first,
    };
    mutate(&mut rng, &mut statements, |a, b| kind(a) == kind(b));
    Some(statements.concat().concat())
}

/// Puts `bytes` at the start of `data`, as far as they fit, and gives their length there.
pub fn store(bytes: &[u8], data: &mut [u8], max_size: usize) -> usize {
    let length = bytes.len().min(max_size).min(data.len());
    data[..length].copy_from_slice(&bytes[..length]);
    length
}
