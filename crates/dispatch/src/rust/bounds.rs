//! Programs that must not compile. Only `cargo test --doc` sees this module.

/// Makes a test of `$wrong`, and one of `$right`, which shows that nothing else is amiss with it.
macro_rules! rejects {
    ($($name:ident: $wrong:literal, $right:literal;)*) => {$(
        #[doc = concat!("```compile_fail\n", prelude!(), $wrong, "\n```\n")]
        #[doc = concat!("```no_run\n", prelude!(), $right, "\n```")]
        mod $name {}
    )*};
}

macro_rules! prelude {
    () => {
        "use std::{cell::Cell, rc::Rc, sync::Arc};
        use trainshed::*;
        let (q, rc, arc, cell) = (Queue::serial(\"\"), Rc::new(0), Arc::new(0), Cell::new(0));
        let (mut text, file) = (String::new(), std::fs::File::open(\"/\").unwrap());\n"
    };
}

rejects! {
    spawn_needs_send:
        "q.spawn(move || drop(rc));",
        "q.spawn(move || drop(arc));";
    spawn_needs_static:
        "q.spawn(|| text.clear());",
        "q.spawn(move || text.clear());";
    group_spawn_needs_static:
        "Group::new().spawn(&q, || text.clear());",
        "Group::new().spawn(&q, move || text.clear());";
    sync_needs_send:
        "q.sync(|| drop(rc));",
        "q.sync(|| drop(arc));";
    sync_result_needs_send:
        "q.sync(|| Rc::new(0));",
        "q.sync(|| Arc::new(0));";
    apply_needs_sync:
        "q.apply(2, |_| cell.set(1));",
        "q.apply(2, |_| drop(arc.clone()));";
    scoped_item_needs_send:
        "scope(|s| s.spawn(&q, || drop(rc)));",
        "scope(|s| s.spawn(&q, || drop(arc)));";
    scoped_item_cannot_borrow_from_the_body:
        "scope(|s| { let mut local = text; s.spawn(&q, || local.clear()) });",
        "scope(|s| { let mut local = text; s.spawn(&q, move || local.clear()) });";
    scoped_borrow_lasts_to_the_end:
        "scope(|s| { s.spawn(&q, || text.clear()); text.clear() });",
        "scope(|s| s.spawn(&q, || text.clear())); text.clear();";
    scope_cannot_escape:
        "let mut kept = None; scope(|s| kept = Some(s));",
        "let mut kept = None; scope(|s| kept = Some(format!(\"{s:?}\")));";
    join_needs_send:
        "join(|| (), || drop(rc));",
        "join(|| drop(rc), || drop(arc));";
    join_result_needs_send:
        "join(|| (), || Rc::new(0));",
        "join(|| (), || Arc::new(0));";
    loop_needs_sync:
        "parallel::map(0..2, |_| cell.get());",
        "parallel::map(0..2, |_| *arc);";
    changed_elements_need_send:
        "parallel::for_each(&mut [rc], |_| ());",
        "parallel::for_each(&mut [cell], |_| ());";
    isolated_needs_send:
        "Isolated::new(&q, rc);",
        "Isolated::new(&q, cell);";
    isolated_read_needs_sync:
        "Isolated::new(&q, cell).read(|cell| cell.get());",
        "Isolated::new(&q, cell).write(|cell| cell.get());";
    isolated_value_cannot_escape:
        "let mut kept = None; Isolated::new(&q, 0).write(|n| kept = Some(n));",
        "let mut kept = None; Isolated::new(&q, 0).write(|n| kept = Some(*n));";
    isolated_spawn_needs_static:
        "Isolated::new(&q, &text).spawn_write(|_| ());",
        "Isolated::new(&q, &text).write(|_| ());";
    future_needs_send:
        "q.spawn_future(std::future::poll_fn(move |_| std::task::Poll::Ready(*rc)));",
        "q.spawn_future(std::future::poll_fn(move |_| std::task::Poll::Ready(*arc)));";
    run_needs_static:
        "q.run(|| text.len());",
        "q.run(move || text.len());";
    handler_needs_send:
        "Source::data(&q, Merge::Add, move |_| drop(rc.clone())).detach();",
        "Source::data(&q, Merge::Add, move |_| drop(arc.clone())).detach();";
    source_owns_its_descriptor:
        "Source::read(&q, &file, |_, _| ()).unwrap().detach();",
        "Source::read(&q, file, |_, _| ()).unwrap().detach();";
    channel_owns_its_descriptor:
        "Channel::new(&file).unwrap();",
        "Channel::new(file).unwrap();";
    task_result_needs_send:
        "q.run(|| Rc::new(0));",
        "q.run(|| Arc::new(0));";
    event_cannot_escape:
        "Source::data(&q, Merge::Add, move |e| _ = Box::new(e) as Box<dyn std::any::Any>).detach();",
        "Source::data(&q, Merge::Add, move |e| _ = Box::new(e.value()) as Box<dyn std::any::Any>).detach();";
    only_data_sources_merge:
        "Source::signal(&q, 1, |_| ()).unwrap().merge(1);",
        "Source::data(&q, Merge::Add, |_| ()).merge(1);";
    an_object_cannot_be_moved_out_of_its_arc:
        "raw::Object::into_arc(q);",
        "unsafe { raw::Object::into_arc(q) };";
    a_raw_channel_needs_a_promise:
        "raw::RawChannel::new(raw::Addressing::Stream, 1);",
        "unsafe { raw::RawChannel::new(raw::Addressing::Stream, 1) };";
    a_raw_write_needs_a_promise:
        "raw::write_once(1, Data::new(), &q, |_, _| ());",
        "unsafe { raw::write_once(1, Data::new(), &q, |_, _| ()) };";
    awaited_descriptor_stays_open:
        "let ready = readable(&file); drop(file); drop(ready);",
        "let ready = readable(&file); drop(ready); drop(file);";
}
