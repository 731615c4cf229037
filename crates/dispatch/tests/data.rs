//! `Data` against `Vec<u8>`, and the lifetimes of its regions.

use std::sync::Arc;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use trainshed::Data;

/// Makes one more value out of those that exist.
#[derive(Clone, Debug)]
enum Step {
    Vec(Vec<u8>),
    Owner(Vec<u8>),
    Concat(Index, Index),
    Slice(Index, Index, Index),
    Region(Index, Index),
    Contiguous(Index),
}

fn step() -> impl Strategy<Value = Step> {
    let (bytes, index) = (|| vec(any::<u8>(), 0..6), any::<Index>);
    prop_oneof![
        2 => bytes().prop_map(Step::Vec),
        2 => bytes().prop_map(Step::Owner),
        8 => (index(), index()).prop_map(|(a, b)| Step::Concat(a, b)),
        3 => (index(), index(), index()).prop_map(|(of, a, b)| Step::Slice(of, a, b)),
        1 => (index(), index()).prop_map(|(of, at)| Step::Region(of, at)),
        1 => index().prop_map(Step::Contiguous),
    ]
}

fn take(step: Step, values: &[(Data, Vec<u8>)]) -> (Data, Vec<u8>) {
    // Picking among the latest values makes the trees grow high.
    let pick = |index: Index| index.get(&values[values.len().saturating_sub(6)..]);
    match step {
        Step::Vec(bytes) => (bytes.clone().into(), bytes),
        Step::Owner(bytes) => (Data::from_owner(bytes.clone()), bytes),
        Step::Concat(first, second) => {
            let (first, second) = (pick(first), pick(second));
            (first.0.concat(&second.0), [&*first.1, &second.1].concat())
        }
        Step::Slice(of, start, end) => {
            let (data, model) = pick(of);
            let (start, end) = (start.index(model.len() / 2 + 2), end.index(model.len() + 3));
            let kept = model.iter().take(end).skip(start);
            (data.slice(start..end), kept.copied().collect())
        }
        Step::Region(of, at) => {
            let (data, model) = pick(of);
            let at = at.index(model.len() + 1);
            let Some((start, region)) = data.region_at(at) else {
                assert_eq!(at, model.len());
                return Default::default();
            };
            let range = start..start + region.len();
            assert!(range.contains(&at));
            assert!(data.regions().any(|it| Some(it) == region.as_slice()));
            (region, model[range].to_vec())
        }
        Step::Contiguous(of) => {
            let (data, model) = pick(of);
            let contiguous = data.to_contiguous().unwrap();
            assert_eq!(contiguous.as_slice(), Some(&model[..]));
            (contiguous, model.clone())
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(0x7261_696c),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn behaves_like_a_vec(steps in vec(step(), 1..70)) {
        let mut values = vec![Default::default()];
        for step in steps {
            values.push(take(step, &values));
        }
        for (data, model) in &values {
            prop_assert_eq!(data.len(), model.len());
            prop_assert_eq!(&data.to_vec(), model);
            prop_assert!(data.regions().all(|region| !region.is_empty()));
        }
        for ((first, first_model), (second, second_model)) in values.iter().zip(&values[1..]) {
            prop_assert_eq!(first == second, first_model == second_model);
            prop_assert_eq!(first == second_model, first_model == second_model);
        }
    }
}

#[test]
fn joining_and_slicing_copy_nothing() {
    let (first, second) = (vec![1; 100], vec![2; 100]);
    let expected = [first[90..].as_ptr(), second.as_ptr()];
    let data = Data::from(first).concat(&second.into()).slice(90..=110);
    assert!(data.regions().map(<[u8]>::as_ptr).eq(expected));
    assert_eq!(data.len(), 21);
}

#[test]
fn a_slice_keeps_only_the_regions_that_it_includes() {
    let owners: Vec<Arc<[u8]>> = (0..100).map(|byte| [byte; 10].into()).collect();
    let whole: Data = owners.iter().cloned().map(Data::from_owner).collect();
    let part = whole.slice(205..301);
    drop(whole);
    let alive = || (0..100).filter(|&index| Arc::strong_count(&owners[index]) > 1);
    assert!(alive().eq(20..=30));
    drop(part);
    assert_eq!(alive().count(), 0);
}

#[test]
fn long_chains_fit_on_a_small_stack() {
    const PIECES: usize = 30_000;
    let build_and_drop = || {
        let (mut data, front, back) = (Data::new(), Data::from("<"), Data::from(">"));
        for _ in 0..PIECES {
            data = front.concat(&data).concat(&back);
        }
        assert_eq!(data, "<".repeat(PIECES) + &">".repeat(PIECES));
        for _ in 1..PIECES {
            data = data.slice(1..data.len() - 1);
        }
        assert_eq!(data, "<>");
    };
    let thread = std::thread::Builder::new().stack_size(128 << 10);
    thread.spawn(build_and_drop).unwrap().join().unwrap();
}

#[test]
fn a_length_that_overflows_is_refused() {
    let mut data = Data::from("ab");
    while let Some(doubled) = data.checked_concat(&data) {
        data = doubled;
    }
    assert_eq!(data.len(), usize::MAX / 2 + 1);
    assert_eq!(data.slice(data.len() - 3..=usize::MAX), "bab");
    assert!(data.to_contiguous().is_err());
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| data.concat(&data))).is_err());
}

#[test]
fn debug_output_is_escaped_and_short() {
    assert_eq!(format!("{:?}", Data::from("a\n")), r#"b"a\n""#);
    let long = format!("{:?}", Data::from(vec![b'x'; 1000]));
    assert!(long.ends_with("x\" and 936 bytes more"), "{long}");
}
