//! The `.pegc` container: a header, then numbered sections.

use super::wire::{Reader, Wire};
use super::{MAX_FILE_SIZE, Memoize, Module};
use crate::base::LoadError;

/// The high bit and the line ends show up a transfer that took the file for text.
pub const MAGIC: [u8; 8] = *b"\x89PEGC\r\n\n";
/// The newest version that this release reads.
pub const FORMAT_VERSION: u32 = 2;

/// The last opcode of version 1.
const LAST_OF_VERSION_1: u8 = 59;

/// Stands in place of a section's number after the last, so that no part of a file is a file.
const END: u32 = u32::MAX;

const CHECKSUM_AT: usize = 12;
const HEADER_SIZE: usize = 16;

/// Numbers the sections. One that holds its default value is left out of the file, so that a
/// section can be added without changing the files that do not need it.
macro_rules! sections {
    ($($id:literal $field:ident,)*) => {
        impl Module {
            #[doc(hidden)]
            pub const SECTIONS: &[u32] = &[$($id),*];
        }

        fn write_sections(module: &Module, out: &mut Vec<u8>) {
            $(write_section($id, &module.$field, out);)*
        }

        fn read_section(id: u32, module: &mut Module, reader: &mut Reader<'_>) -> Result<(), LoadError> {
            match id {
                $($id => module.$field = Wire::read(reader)?,)*
                _ => return Err(reader.malformed("an unknown section")),
            }
            Ok(())
        }
    };
}

sections! {
    1 alphabet,
    2 trailer,
    3 entries,
    4 procedures,
    5 rules,
    6 fields,
    7 variables,
    8 name_sets,
    9 expectations,
    10 literals,
    11 sets,
    12 classes,
    13 folded,
    14 automata,
    15 templates,
    16 hosts,
    17 prefix,
    18 general,
    19 token_hosts,
    20 parts,
    21 called_roots,
}

impl Module {
    /// The contents of a `.pegc` file, whether or not the module is sound.
    pub fn encode(&self) -> Vec<u8> {
        let mut file = MAGIC.to_vec();
        self.version().write(&mut file);
        file.resize(HEADER_SIZE, 0);
        write_sections(self, &mut file);
        END.write(&mut file);
        repair_checksum(&mut file);
        file
    }

    /// The oldest version that can hold it, so that older releases load all that they can run.
    fn version(&self) -> u32 {
        let mut code = self.procedures.iter().flat_map(|procedure| &procedure.code);
        let is_old = code.all(|instr| instr.opcode() <= LAST_OF_VERSION_1)
            && self.procedures.iter().all(|procedure| procedure.memoize != Memoize::Retried)
            && self.general.moves().all(|step| step.captures.is_none());
        if is_old { 1 } else { FORMAT_VERSION }
    }

    /// Reads a `.pegc` file without verifying its code.
    pub fn decode(file: &[u8]) -> Result<Self, LoadError> {
        if !file.starts_with(&MAGIC) {
            return Err(LoadError::NotBytecode);
        }
        let mut reader = Reader::new(file, MAGIC.len());
        let version = u32::read(&mut reader)?;
        match version {
            0 => return Err(reader.malformed("format version 0")),
            1..=FORMAT_VERSION => {}
            found => return Err(LoadError::NewerVersion { found, supported: FORMAT_VERSION }),
        }
        if file.len() > MAX_FILE_SIZE {
            return Err(LoadError::TooLarge { what: "bytes", limit: MAX_FILE_SIZE });
        }
        if u32::read(&mut reader)? != crc32fast::hash(&file[HEADER_SIZE..]) {
            return Err(LoadError::Checksum);
        }
        let (mut module, mut previous) = (Self::default(), 0);
        while let Some(id) = Some(u32::read(&mut reader)?).filter(|&id| id != END) {
            let length = u32::read(&mut reader)?;
            if id <= previous {
                return Err(reader.malformed("a section out of order"));
            }
            let start = reader.offset();
            read_section(id, &mut module, &mut reader)?;
            if reader.offset() - start != length as usize {
                return Err(reader.malformed("a section of the wrong length"));
            }
            previous = id;
        }
        if reader.remaining() > 0 {
            return Err(reader.malformed("bytes after the last section"));
        }
        // The checksum does not cover the version.
        if version != module.version() {
            let at_version = Reader::new(file, MAGIC.len());
            return Err(at_version.malformed("a format version that does not fit the contents"));
        }
        Ok(module)
    }
}

/// Makes a file's checksum right, so that a fuzzer's changes reach the verifier.
pub fn repair_checksum(file: &mut [u8]) {
    if let Some((header, body)) = file.split_at_mut_checked(HEADER_SIZE) {
        header[CHECKSUM_AT..].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
    }
}

fn write_section<T: Wire + Default + PartialEq>(id: u32, value: &T, out: &mut Vec<u8>) {
    if *value == T::default() {
        return;
    }
    (id, 0u32).write(out);
    let start = out.len();
    value.write(out);
    let length = (out.len() - start) as u32;
    out[start - 4..start].copy_from_slice(&length.to_le_bytes());
}
