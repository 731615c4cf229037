use std::fs::{self, File};
use std::io::{Write, pipe};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use trainshed_kqueue::{Filter, Kqueue, Mode, VnodeNotes as Notes};

use crate::{assert_sleeps, next};

fn scratch(name: &str) -> PathBuf {
    // Cargo has made the directory, but perhaps on another machine.
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR"));
    fs::create_dir_all(directory).unwrap();
    directory.join(format!("{name}-{}", std::process::id()))
}

fn next_notes(kqueue: &Kqueue<()>) -> Option<Notes> {
    Notes::from_bits(next(kqueue).fflags)
}

#[test]
fn a_file_is_followed_through_a_rename_to_its_deletion() {
    let (path, renamed) = (scratch("file"), scratch("renamed"));
    let mut file = File::create(&path).unwrap();
    let kqueue = Kqueue::new().unwrap();
    let notes = Notes::WRITE | Notes::RENAME | Notes::DELETE;
    let filter = Filter::Vnode(file.as_fd(), notes);
    let key = kqueue.add(filter, Mode::LEVEL, ()).unwrap();
    file.write_all(b"x").unwrap();
    assert_eq!(next_notes(&kqueue), Some(Notes::WRITE));

    kqueue.disable(key);
    fs::rename(&path, &renamed).unwrap();
    assert_sleeps(&kqueue);
    fs::remove_file(&renamed).unwrap();
    kqueue.enable(key);
    assert_eq!(next_notes(&kqueue), Some(Notes::RENAME | Notes::DELETE));
    assert_sleeps(&kqueue);
}

#[test]
fn a_directory_reports_its_entries_and_its_removal() {
    let path = scratch("directory");
    fs::create_dir_all(path.join("sub")).unwrap();
    let directory = File::open(&path).unwrap();
    let kqueue = Kqueue::new().unwrap();
    let filter = Filter::Vnode(directory.as_fd(), Notes::LINK | Notes::DELETE);
    kqueue.add(filter, Mode::CLEAR, ()).unwrap();
    fs::remove_dir(path.join("sub")).unwrap();
    assert_eq!(next_notes(&kqueue), Some(Notes::LINK));
    fs::remove_dir(&path).unwrap();
    assert_eq!(next_notes(&kqueue), Some(Notes::DELETE));
}

#[test]
fn a_pipe_is_refused() {
    let (reader, _) = pipe().unwrap();
    let filter = Filter::Vnode(reader.as_fd(), Notes::WRITE);
    let error = Kqueue::new().unwrap().add(filter, Mode::CLEAR, ());
    assert_eq!(error.unwrap_err().raw_os_error(), Some(libc::EINVAL));
}
