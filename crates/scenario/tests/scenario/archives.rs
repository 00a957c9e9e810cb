//! Compressed files and archives.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use crate::assert_refused;
use crate::samples::input;
use crate::traces::{read, requests};

const TRACE: &[u8] = b"time,sid\n0,a\n1,b\n";

fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_pax_extensions([("comment", &b"x"[..])]).unwrap();
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.add_directory("logs", SimpleFileOptions::default()).unwrap();
    for (name, bytes) in files {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn an_archive_of_one_file_is_that_file() {
    let long = "long".repeat(40);
    for packed in [
        tar(&[("._trace", b"x"), (&long, TRACE)]),
        zip(&[("logs/trace", TRACE), ("__MACOSX/logs/._trace", b"x")]),
        bzip2(&tar(&[("trace.bz2", &bzip2(TRACE))])),
        [bzip2(&TRACE[..9]), bzip2(&TRACE[9..])].concat(),
    ] {
        assert_eq!(requests(packed, &[]), ["0 a 1000", "1 b 1000"]);
    }
    assert_eq!(requests(input("access.log.xz").repeat(2), &[]).len(), 12);
}

#[test]
fn several_files_and_damage_are_refused() {
    let (long, cut) = (b"a\n".repeat(200_000), |bytes: Vec<u8>| bytes[..bytes.len() - 9].to_vec());
    let mut altered = zip(&[("trace", TRACE)]);
    let at = altered.windows(3).position(|it| it == b"1,b").unwrap();
    altered[at] = b'2';
    for (packed, cause) in [
        (zip(&[("README", b"x"), ("trace", TRACE)]), "several files, among them `README`, `trace`"),
        (tar(&[("long", &long), ("trace", TRACE)]), "several files, among them `long`, `trace`"),
        (zip(&[]), "has no file"),
        (tar(&[("trace", TRACE)])[..1540].to_vec(), "cut short"),
        (altered, "its checksum differs"),
        (cut(input("access.zip")), "damaged or cut short"),
        (cut(input("access.log.xz")), "cut short"),
        (cut(input("access.log.bz2")), "cut short"),
        (bzip2(&zip(&[("trace", TRACE)])), "unpack it first"),
        (bzip2(&bzip2(&bzip2(&bzip2(TRACE)))), "more than 3 times"),
        (b"7z\xbc\xaf\x27\x1c".to_vec(), "a 7z archive"),
    ] {
        assert_refused(read(packed, &[]), cause);
    }
}
