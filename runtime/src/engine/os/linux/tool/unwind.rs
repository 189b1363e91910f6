//! Walks a copy of a thread's stack, by the tables that panics unwind with, or else by frame pointers.
//!
//! Of a thread that sleeps, the kernel tells only the instruction and the stack pointer. The tables lead from there out
//! of the C library. The first frame that needs the frame pointer, which no callee may have saved, is found by search.

use crate::base::SysVec;
use gimli::{BaseAddresses, CfaRule, EhFrame, EhFrameHdr, NativeEndian, Register, RegisterRule, UnwindSection};
use std::ffi::{c_int, c_void};
use std::ops::Range;

const WORD: usize = size_of::<usize>();
const MOST_FRAMES: usize = 256;
/// How far above the stack pointer a frame's record is looked for.
const LARGEST_FRAME: usize = 128 << 10;

const IS_X86: bool = cfg!(target_arch = "x86_64");
const STACK_POINTER: Register = if IS_X86 { gimli::X86_64::RSP } else { gimli::AArch64::SP };
const FRAME_POINTER: Register = if IS_X86 { gimli::X86_64::RBP } else { gimli::AArch64::X29 };
/// Above these bits, a return address may be signed.
const ADDRESS_BITS: usize = if IS_X86 { usize::MAX } else { usize::MAX >> 16 };

#[derive(Clone, Copy, Default)]
pub(super) struct Registers {
    pub instruction: usize,
    pub stack_pointer: usize,
    pub frame_pointer: Option<usize>,
}

/// A thread's registers, and its stack from the stack pointer up.
pub(crate) struct StackCopy {
    pub(super) registers: Registers,
    pub(super) bytes: SysVec<u8>,
}

impl StackCopy {
    /// The return addresses, innermost first. The C library's are left out: no report shows them, and to unpack its
    /// debug information can take a second.
    pub fn return_addresses(&self) -> Vec<usize> {
        let walker = Walker { stack: self, files: loaded_files() };
        let file_of = |address: usize| walker.file_of(address).map(|file| file.table.start);
        let c_library = file_of(libc::getpid as *const () as usize);
        let is_linked_in = c_library == file_of(loaded_files as *const () as usize);
        // One is added so that it can be treated as the others are, which point behind a call.
        let innermost = Registers { instruction: self.registers.instruction + 1, ..self.registers };
        let mut addresses = Vec::new();
        let mut next = Some(Frame { registers: innermost, has_stack_pointer: true });
        for _ in 0..MOST_FRAMES {
            let Some(frame) = next else { break };
            if is_linked_in || file_of(frame.registers.instruction) != c_library {
                addresses.push(frame.registers.instruction);
            }
            next = walker.caller(frame);
        }
        addresses
    }

    fn word(&self, address: usize) -> Option<usize> {
        let offset = address.checked_sub(self.registers.stack_pointer)?;
        Some(usize::from_ne_bytes(*self.bytes.get(offset..)?.first_chunk()?))
    }
}

#[derive(Clone, Copy)]
struct Frame {
    registers: Registers,
    /// If not, `stack_pointer` is only a lower bound.
    has_stack_pointer: bool,
}

/// How a function's table says that its caller is found.
struct Rules {
    function: Range<usize>,
    frame_address: CfaRule<usize>,
    return_address: Option<RegisterRule<usize>>,
    frame_pointer: Option<RegisterRule<usize>>,
}

struct Walker<'a> {
    stack: &'a StackCopy,
    files: Vec<LoadedFile>,
}

impl Walker<'_> {
    fn file_of(&self, code: usize) -> Option<&LoadedFile> {
        self.files.iter().find(|file| file.code.iter().any(|range| range.contains(&code)))
    }

    fn caller(&self, frame: Frame) -> Option<Frame> {
        let call = frame.registers.instruction - 1;
        let rules = self.file_of(call).and_then(|file| file.rules_at(call));
        if rules.as_ref().is_some_and(|rules| rules.return_address == Some(RegisterRule::Undefined)) {
            return None;
        }
        let by_rules = rules.as_ref().and_then(|rules| self.caller_by_rules(frame, rules));
        let caller = by_rules.or_else(|| self.caller_by_record(frame, rules.as_ref()))?;
        self.file_of(caller.registers.instruction).map(|_| caller)
    }

    fn caller_by_rules(&self, frame: Frame, rules: &Rules) -> Option<Frame> {
        let CfaRule::RegisterAndOffset { register, offset } = rules.frame_address else { return None };
        let base = match register {
            STACK_POINTER if frame.has_stack_pointer => frame.registers.stack_pointer,
            FRAME_POINTER => frame.registers.frame_pointer?,
            _ => return None,
        };
        let stack_pointer = base.checked_add_signed(offset as isize)?;
        let saved = |rule: &RegisterRule<usize>| match *rule {
            RegisterRule::Offset(offset) => self.stack.word(stack_pointer.checked_add_signed(offset as isize)?),
            _ => None,
        };
        let instruction = saved(rules.return_address.as_ref()?)? & ADDRESS_BITS;
        // In an epilogue the table may still name a slot that has been popped.
        let frame_pointer = rules.frame_pointer.as_ref().and_then(saved).or(frame.registers.frame_pointer);
        Some(Frame { registers: Registers { instruction, stack_pointer, frame_pointer }, has_stack_pointer: true })
    }

    /// A frame's record is two words: its caller's frame pointer, and the return address.
    fn caller_by_record(&self, frame: Frame, rules: Option<&Rules>) -> Option<Frame> {
        let lowest = frame.registers.stack_pointer;
        let record = match frame.registers.frame_pointer {
            Some(record) => Some(record).filter(|&record| record >= lowest)?,
            None => {
                // Dead records of earlier calls lie among a function's locals, so the search starts above those.
                let locals = rules.filter(|_| IS_X86).map_or(0, |rules| size_of_locals(rules.function.clone()));
                let start = (lowest + locals).next_multiple_of(2 * WORD);
                (start..start + LARGEST_FRAME).step_by(2 * WORD).find(|&address| self.is_record(address))?
            }
        };
        let registers = Registers {
            instruction: self.stack.word(record.checked_add(WORD)?)? & ADDRESS_BITS,
            stack_pointer: record + 2 * WORD,
            frame_pointer: self.stack.word(record),
        };
        // Only x86 keeps the record at the top of the frame.
        Some(Frame { registers, has_stack_pointer: IS_X86 })
    }

    fn is_record(&self, address: usize) -> bool {
        let links_up = self.stack.word(address).is_some_and(|next| next > address && self.stack.word(next).is_some());
        links_up && self.stack.word(address + WORD).is_some_and(|code| self.file_of(code & ADDRESS_BITS).is_some())
    }
}

/// At least how far an x86-64 function moves the stack pointer below its frame's record, by its first instructions.
fn size_of_locals(function: Range<usize>) -> usize {
    const PAGE: usize = 4096;
    // SAFETY: the range is a function in a loaded file, whose code can be read.
    let mut code = unsafe { std::slice::from_raw_parts(function.start as *const u8, function.len()) };
    let mut size = 0;
    loop {
        let (length, bytes) = match *code {
            // endbr64
            [0xf3, 0x0f, 0x1e, 0xfa, ..] => (4, 0),
            // push rbp; mov rbp, rsp
            [0x55, 0x48, 0x89, 0xe5, ..] => (4, 0),
            // push
            [0x50..=0x53 | 0x56 | 0x57, ..] => (1, WORD),
            [0x41, 0x50..=0x57, ..] => (2, WORD),
            // sub rsp, N
            [0x48, 0x83, 0xec, count @ 0..0x80, ..] => (4, count.into()),
            [0x48, 0x81, 0xec, a, b, c, 0, ..] => (7, u32::from_le_bytes([a, b, c, 0]) as usize),
            // A large frame touches each of its pages: mov qword [rsp], 0
            [0x48, 0xc7, 0x04, 0x24, 0, 0, 0, 0, ..] => (8, 0),
            // A larger one does so in a loop, whose first round is counted above: mov r11, rsp; sub r11, N
            [0x49, 0x89, 0xe3, 0x49, 0x81, 0xeb, a, b, c, 0, ..] => {
                (10, (u32::from_le_bytes([a, b, c, 0]) as usize).saturating_sub(PAGE))
            }
            // cmp rsp, r11; jne
            [0x4c, 0x39, 0xdc, 0x75, _, ..] => (5, 0),
            _ => return size,
        };
        size += bytes;
        code = &code[length..];
    }
}

/// The program, or a shared library.
struct LoadedFile {
    code: Vec<Range<usize>>,
    /// All that is mapped and can be read.
    segments: Vec<Range<usize>>,
    /// `.eh_frame_hdr`, the index of its unwinding rules.
    table: Range<usize>,
}

impl LoadedFile {
    /// From `address` to the end of its segment.
    fn bytes_from(&self, address: usize) -> Option<&[u8]> {
        let segment = self.segments.iter().find(|segment| segment.contains(&address))?;
        // SAFETY: the loader has mapped the segment, and a library is not unloaded while a thread is inside it.
        Some(unsafe { std::slice::from_raw_parts(address as *const u8, segment.end - address) })
    }

    fn rules_at(&self, code: usize) -> Option<Rules> {
        let bases = BaseAddresses::default().set_eh_frame_hdr(self.table.start as u64);
        let index = self.bytes_from(self.table.start)?.get(..self.table.len())?;
        let index = EhFrameHdr::new(index, NativeEndian::default()).parse(&bases, WORD as u8).ok()?;
        let start = index.eh_frame_ptr().direct().ok()?;
        let bases = bases.set_eh_frame(start);
        let section = EhFrame::new(self.bytes_from(start as usize)?, NativeEndian::default());
        let entry = index.table()?.fde_for_address(&section, &bases, code as u64, EhFrame::cie_from_offset).ok()?;
        let mut context = gimli::UnwindContext::new();
        let row = entry.unwind_info_for_address(&section, &bases, &mut context, code as u64).ok()?;
        Some(Rules {
            function: entry.initial_address() as usize..entry.end_address() as usize,
            frame_address: row.cfa().clone(),
            return_address: row.register(entry.cie().return_address_register()),
            frame_pointer: row.register(FRAME_POINTER),
        })
    }
}

fn loaded_files() -> Vec<LoadedFile> {
    unsafe extern "C" fn add(info: *mut libc::dl_phdr_info, _size: usize, files: *mut c_void) -> c_int {
        // SAFETY: the loader passes a valid description, and `files` is the list below.
        let (info, files) = unsafe { (&*info, &mut *files.cast::<Vec<LoadedFile>>()) };
        let mut file = LoadedFile { code: Vec::new(), segments: Vec::new(), table: 0..0 };
        for index in 0..info.dlpi_phnum.into() {
            // SAFETY: it has that many headers.
            let header = unsafe { &*info.dlpi_phdr.add(index) };
            let start = (info.dlpi_addr as usize).wrapping_add(header.p_vaddr as usize);
            let range = start..start + header.p_memsz as usize;
            if header.p_type == libc::PT_GNU_EH_FRAME {
                file.table = range;
            } else if header.p_type == libc::PT_LOAD && header.p_flags & libc::PF_R != 0 {
                if header.p_flags & libc::PF_X != 0 {
                    file.code.push(range.clone());
                }
                file.segments.push(range);
            }
        }
        files.push(file);
        0
    }

    let mut files = Vec::new();
    // SAFETY: `add` takes its last argument for this list.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut files).cast()) };
    files
}
