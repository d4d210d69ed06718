//! Files that are no text, known by their first bytes.

const TABLE: &str = "export the table as CSV, for example with pandas";
const UNPACK: &str = "unpack it first; only gzip is unpacked on the way";

/// Where a mark is, the mark, the format, and advice.
const FORMATS: [(usize, &[u8], &str, &str); 27] = [
    (0, b"\xff\xfe\0\0", "UTF-32", "save it as UTF-8"),
    (0, b"\0\0\xfe\xff", "UTF-32", "save it as UTF-8"),
    (0, b"PK\x03\x04", "a zip archive or a workbook", "unpack it, or save the table as CSV"),
    (0, b"\xd0\xcf\x11\xe0", "an Excel workbook", "save the table as CSV"),
    (0, b"PAR1\x15", "Parquet", TABLE),
    (0, b"PAR1\0", "Parquet", TABLE),
    (0, b"ARROW1\0", "Arrow or Feather", TABLE),
    (0, b"Obj\x01", "Avro", TABLE),
    (0, b"\x89HDF", "HDF5 or NetCDF", TABLE),
    (0, b"CDF\x01", "NetCDF", TABLE),
    (0, b"CDF\x02", "NetCDF", TABLE),
    (0, b"\x93NUMPY", "a NumPy array", "save it with numpy.savetxt"),
    (0, b"\x80\x04\x95", "a Python pickle", TABLE),
    (0, b"\x80\x05\x95", "a Python pickle", TABLE),
    (0, b"SQLite format 3\0", "SQLite or GeoPackage", TABLE),
    (0, b"X\n\0\0\0", "R's RDS", "save it with write.csv"),
    (0, b"RDX", "R's RData", "save it with write.csv"),
    (0, b"MATLAB 5", "a MATLAB file", "save it with writetable"),
    (0, b"\0\0\x27\x0a", "a shapefile", "convert it to CSV, for example with ogr2ogr"),
    (8, b".FIT", "FIT", "convert it to CSV, for example with GPSBabel"),
    (0, b"%PDF-", "PDF", "get the data as CSV"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (0, b"\xfd7zXZ\0", "compressed with xz", UNPACK),
    (4, b"1AY&SY", "compressed with bzip2", UNPACK),
    (0, b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (0, b"\x1f\x8b", "compressed with gzip", "unpack it first"),
    (257, b"ustar", "a tar archive", UNPACK),
];

/// Why a file that begins with `start` cannot be read, if its format is known.
pub(crate) fn known_format(start: &[u8]) -> Option<String> {
    let is_there = |at: usize, mark: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(mark));
    // A text may happen to begin with a mark that is all letters.
    let has_control = start.iter().any(|&byte| byte < 9);
    let found = FORMATS.iter().find(|(at, mark, ..)| {
        is_there(*at, mark) && (has_control || !mark.is_ascii() || mark.starts_with(b"%") || mark.starts_with(b"MAT"))
    });
    let parquet = (start.starts_with(b"PAR1") && is_binary(start)).then_some(("Parquet", TABLE));
    found.map(|&(.., name, advice)| (name, advice)).or(parquet).map(|(name, advice)| format!("it is {name}; {advice}"))
}

/// Whether `start` has more control characters than a text would.
pub(crate) fn is_binary(start: &[u8]) -> bool {
    let text = &start[..start.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
    let controls = text.iter().filter(|&&byte| byte < 32 && !b"\t\n\r\x0c\x1a".contains(&byte)).count();
    controls > 1 && controls * 25 > text.len()
}
