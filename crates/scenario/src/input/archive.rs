//! Compressed files, and archives of one file. Other binary formats are only named.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::CrcReader;
use zip::{CompressionMethod, ZipArchive};

use super::{Stream, zstd};
use crate::error::{listed, quoted};

/// Enough for the dictionary of `xz -9`, which has 64 MiB.
const MAX_XZ_KIB: u32 = 256 << 10;
const TAR_BLOCK: u64 = 512;
const MAX_TAR_EXTENSION: u64 = 1 << 20;

const WORKBOOK: &str = "this is a workbook; save its sheet as CSV";

/// How files start that are not read, and what to say of each.
const REFUSED: &[(&[u8], &str)] = &[
    (b"\xd0\xcf\x11\xe0", WORKBOOK),
    (
        b"PAR1\x15",
        "this is Parquet; export it as CSV, as `pandas.read_parquet(FILE).to_csv(OUT)` does",
    ),
    (b"ARROW1\0", "this is an Arrow file; export it as CSV"),
    (b"SQLite format 3\0", "this is an SQLite database; export the table as CSV"),
    (b"\x89HDF\r\n", "this is HDF5; export it as CSV"),
    (b"\x93NUMPY", "this is a NumPy array; write it with `numpy.savetxt`"),
    (b"7z\xbc\xaf\x27\x1c", "this is a 7z archive; unpack it first"),
    (b"Rar!\x1a\x07", "this is a RAR archive; unpack it first"),
    (b"\x04\x22\x4d\x18", "this is compressed with LZ4; run `unlz4` on it first"),
    (b"\x1f\x9d", "this is made by `compress`; run `gunzip` on it first"),
    (b"\xd4\xc3\xb2\xa1", "this is a packet capture; export its requests as CSV"),
    (b"\x0a\x0d\x0d\x0a", "this is a packet capture; export its requests as CSV"),
    (b"%PDF-", "this is a PDF document"),
    (b"version https://git-lfs", "this is a Git LFS pointer; fetch the file with `git lfs pull`"),
];

pub(super) enum Packing {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
    Zip,
    Tar,
}

/// How a file that starts with `head` is packed, if it is, or why it cannot be read.
pub(super) fn packing(head: &[u8]) -> Result<Option<Packing>, &'static str> {
    if let Some((_, refusal)) = REFUSED.iter().find(|(start, _)| head.starts_with(start)) {
        return Err(refusal);
    }
    Ok(Some(match head {
        [0x1f, 0x8b, 8, ..] => Packing::Gzip,
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Packing::Zstd,
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Packing::Xz,
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] | [b'B', b'Z', b'h', _, 0x17, 0x72, ..] => {
            Packing::Bzip2
        }
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Packing::Zip,
        _ if head.first_chunk().is_some_and(is_tar_header) => Packing::Tar,
        _ => return Ok(None),
    }))
}

impl Packing {
    /// What `packed` holds. `file` has the same bytes, where it can be read in any order.
    pub(super) fn unpack(self, packed: Stream, file: Option<&Path>) -> io::Result<Stream> {
        let packed = BufReader::new(packed);
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            Self::Zstd => Box::new(zstd::Decoder::new(packed)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(packed, true, MAX_XZ_KIB)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(packed)),
            Self::Zip => unzip(file.ok_or_else(|| {
                refusal("this zip archive comes from a pipe or another archive; unpack it first")
            })?)?,
            Self::Tar => Box::new(Tar::new(packed)?),
        })
    }
}

fn refusal(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, cause.into())
}

fn several_files<'a>(names: impl IntoIterator<Item = &'a str>) -> io::Error {
    let names = listed(names, 4);
    refusal(format!("this archive has several files, among them {names}; unpack it first"))
}

/// Whether macOS added it to an archive, unasked.
fn is_metadata(path: &str) -> bool {
    path.split('/').any(|part| part.starts_with("._") || matches!(part, "__MACOSX" | ".DS_Store"))
}

/// The crate's reader borrows its archive, so the crate only finds the file.
fn unzip(path: &Path) -> io::Result<Stream> {
    let damaged = |error| refusal(format!("this zip archive is damaged or cut short ({error})"));
    let mut archive = ZipArchive::new(BufReader::new(File::open(path)?)).map_err(damaged)?;
    let names = archive.file_names_raw().map(|name| String::from_utf8_lossy(name).into_owned());
    let is_file = |name: &str| !name.ends_with(['/', '\\']) && !is_metadata(name);
    let files: Vec<_> = names.enumerate().filter(|(_, name)| is_file(name)).collect();
    let index = match files[..] {
        [(index, _)] => index,
        [] => return Err(refusal("this archive has no file")),
        _ if files.iter().any(|(_, name)| name == "xl/workbook.xml" || name == "content.xml") => {
            return Err(refusal(WORKBOOK));
        }
        _ => return Err(several_files(files.iter().map(|(_, name)| &**name))),
    };
    let entry = archive.by_index_raw(index).map_err(damaged)?;
    if entry.encrypted() {
        return Err(refusal("this zip archive is encrypted; unpack it first"));
    }
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(entry.data_start().unwrap_or_default()))?;
    let packed = file.take(entry.compressed_size());
    let stream: Stream = match entry.compression() {
        CompressionMethod::STORE => Box::new(packed),
        CompressionMethod::DEFLATE => Box::new(flate2::read::DeflateDecoder::new(packed)),
        _ => return Err(refusal("this zip archive does not use deflate; unpack it first")),
    };
    Ok(Box::new(Checked { stream: CrcReader::new(stream), crc: entry.crc32() }))
}

/// Fails at its end, unless what it gave has this checksum.
struct Checked {
    stream: CrcReader<Stream>,
    crc: u32,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.stream.read(buffer)? {
            0 if !buffer.is_empty() && self.stream.crc().sum() != self.crc => {
                Err(refusal("this zip archive is damaged: its checksum differs"))
            }
            read => Ok(read),
        }
    }
}

/// The oldest tar files have no signature but their checksum.
fn is_tar_header(block: &[u8; TAR_BLOCK as usize]) -> bool {
    let mut header = tar::Header::from_byte_slice(block).clone();
    let stated = header.cksum().ok();
    header.set_cksum();
    stated.is_some() && stated == header.cksum().ok()
}

/// The only file of a tar archive. A second one shows only when the first has been read.
struct Tar {
    archive: BufReader<Stream>,
    /// The file's name and size, until it has ended.
    file: Option<(String, u64)>,
    left: u64,
}

impl Tar {
    fn new(archive: BufReader<Stream>) -> io::Result<Self> {
        let mut tar = Self { archive, file: None, left: 0 };
        let (name, size) = tar.next_file()?.ok_or_else(|| refusal("this archive has no file"))?;
        Ok(Self { file: Some((name, size)), left: size, ..tar })
    }

    fn next_file(&mut self) -> io::Result<Option<(String, u64)>> {
        let mut extensions = Vec::new();
        loop {
            let mut block = [0; TAR_BLOCK as usize];
            self.archive.read_exact(&mut block)?;
            if block.iter().all(|&byte| byte == 0) {
                // The checksum of a compressed archive is at its very end.
                return io::copy(&mut self.archive, &mut io::sink()).map(|_| None);
            } else if !is_tar_header(&block) {
                return Err(refusal("this tar archive is damaged"));
            }
            let header = tar::Header::from_byte_slice(&block);
            let (kind, path) = (header.entry_type(), header.path_bytes());
            let name = String::from_utf8_lossy(&path).into_owned();
            // A size of 8 GiB or more is in an extension.
            let extended = tar::PaxExtensions::new(&extensions)
                .flatten()
                .find_map(|it| it.value().ok().filter(|_| it.key_bytes() == b"size")?.parse().ok());
            let size = extended.map_or_else(|| header.entry_size(), Ok)?;
            extensions.clear();
            if kind.is_gnu_sparse() {
                return Err(refusal(format!(
                    "{} is a sparse file; unpack it first",
                    quoted(&name)
                )));
            } else if kind.is_file() && !name.ends_with('/') && !is_metadata(&name) {
                return Ok(Some((name, size)));
            } else if kind.is_pax_local_extensions() {
                self.archive
                    .by_ref()
                    .take(size.min(MAX_TAR_EXTENSION))
                    .read_to_end(&mut extensions)?;
            }
            self.skip(size - extensions.len() as u64, size)?;
        }
    }

    /// Passes over the last `bytes` of an entry of this `size`, and its padding.
    fn skip(&mut self, bytes: u64, size: u64) -> io::Result<()> {
        let bytes = bytes.saturating_add(size.wrapping_neg() % TAR_BLOCK);
        io::copy(&mut self.archive.by_ref().take(bytes), &mut io::sink()).map(drop)
    }
}

impl Read for Tar {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.left > 0 && !buffer.is_empty() {
            let read = self.archive.by_ref().take(self.left).read(buffer)?;
            self.left -= read as u64;
            return if read > 0 { Ok(read) } else { Err(io::ErrorKind::UnexpectedEof.into()) };
        }
        let Some((first, size)) = self.file.take_if(|_| self.left == 0) else { return Ok(0) };
        self.skip(0, size)?;
        self.next_file()?.map_or(Ok(0), |(second, _)| Err(several_files([&*first, &*second])))
    }
}
