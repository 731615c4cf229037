//! The symbols of the built libraries.

use anyhow::{Context, Result, ensure};
use object::read::archive::ArchiveFile;
use object::{File, Object, ObjectSection, ObjectSymbol, SymbolKind, elf};

/// What the Blocks runtime defines.
const BLOCKS_RUNTIME: [&str; 7] = [
    "_Block_copy",
    "_Block_object_assign",
    "_Block_object_dispose",
    "_Block_release",
    "_NSConcreteGlobalBlock",
    "_NSConcreteMallocBlock",
    "_NSConcreteStackBlock",
];

/// Something that a shared library exports.
pub(crate) struct Export {
    pub(crate) name: String,
    /// The size of a variable, and `None` for a function.
    pub(crate) data_size: Option<u64>,
}

pub(crate) fn exports(library: &[u8]) -> Result<Vec<Export>> {
    let library = File::parse(library)?;
    let defined = library.dynamic_symbols().filter(|it| it.is_definition());
    defined
        .filter(|symbol| symbol.is_global())
        .map(|symbol| {
            Ok(Export {
                name: symbol.name()?.into(),
                data_size: (symbol.kind() == SymbolKind::Data).then(|| symbol.size()),
            })
        })
        .collect()
}

/// Makes the Blocks runtime in the static library weak, so that a program may link another one.
/// Stable Rust cannot define a weak symbol.
pub(crate) fn weaken_blocks_runtime(archive: &mut [u8]) -> Result<()> {
    let places = binding_places(archive)?;
    ensure!(
        places.len() == BLOCKS_RUNTIME.len(),
        "the static library lacks some of the Blocks runtime"
    );
    for place in places {
        archive[place] = elf::STB_WEAK << 4 | archive[place] & 0xF;
    }
    Ok(())
}

/// Where the `st_info` byte of each definition in [`BLOCKS_RUNTIME`] is.
fn binding_places(archive: &[u8]) -> Result<Vec<usize>> {
    let mut places = Vec::new();
    for member in ArchiveFile::parse(archive)?.members() {
        let member = member?;
        let Ok(file) = File::parse(member.data(archive)?) else {
            continue;
        };
        let (entry_size, info_offset) = if file.is_64() { (24, 4) } else { (16, 12) };
        let defined = file
            .symbols()
            .filter(|it| it.is_global() && it.is_definition());
        for symbol in
            defined.filter(|it| it.name().is_ok_and(|name| BLOCKS_RUNTIME.contains(&name)))
        {
            let table = file.section_by_name(".symtab");
            let (table, _) = table
                .and_then(|it| it.file_range())
                .context("no symbol table")?;
            let table = usize::try_from(member.file_range().0 + table)?;
            places.push(table + symbol.index().0 * entry_size + info_offset);
        }
    }
    Ok(places)
}
