//! The paths that the interpreter runs with one dispatch.
//!
//! They were chosen by counting the paths taken in several kinds of text, and adding whichever saved
//! the most dispatches. Any path may be added or removed: results and fuel stay the same.

use super::steps::Kind;

pub(super) const MAX_TRACE: usize = 8;

/// Hands the list of traces to another macro. It starts with each kind of step alone, in order.
macro_rules! with_traces {
    ($receiver:ident) => {
        $receiver! {
            Check = Check,
            Maybe = Maybe,
            Literal = Literal,
            Span = Span,
            Switch = Switch,
            Match = Match,
            AtEnd = AtEnd,
            Save = Save,
            Restore = Restore,
            Moved = Moved,
            SaveStore = SaveStore,
            RestoreStore = RestoreStore,
            Open = Open,
            Close = Close,
            Wrap = Wrap,
            Assign = Assign,
            Countdown = Countdown,
            Exceeds = Exceeds,
            Note = Note,
            OpenNotes = OpenNotes,
            CloseNotes = CloseNotes,
            SlowOp = SlowOp,
            Enter = Enter,
            Return = Return,
            Fail = Fail,
            Jump = Jump,
            Slow = Slow,
            // Fused.
            CheckCheck = Check Check,
            CheckCheckReturn = Check Check Return,
            CheckCheckSpanCheckCheckSwitch = Check Check Span Check Check Switch,
            CheckCloseNotesReturn = Check CloseNotes Return,
            CheckEnterSpanCheckSwitch = Check Enter Span Check Switch,
            CheckEnterSwitch = Check Enter Switch,
            CheckRestore = Check Restore,
            CheckRestoreLiteralLiteralLiteralReturn = Check Restore Literal Literal Literal Return,
            CheckReturn = Check Return,
            CheckSaveSaveStore = Check Save SaveStore,
            CheckSaveSpanCheck = Check Save Span Check,
            CheckSaveSpanCheckCheckSpanCheck = Check Save Span Check Check Span Check,
            CheckSaveSpanCheckEnterSwitch = Check Save Span Check Enter Switch,
            CheckSaveSpanCheckSwitch = Check Save Span Check Switch,
            CheckSaveSwitch = Check Save Switch,
            CheckSpan = Check Span,
            CheckSpanCheck = Check Span Check,
            CheckSpanCheckCheck = Check Span Check Check,
            CheckSpanCheckCheckSpanCheck = Check Span Check Check Span Check,
            CheckSpanCheckReturn = Check Span Check Return,
            CheckSpanCloseCheckOpenCheck = Check Span Close Check Open Check,
            CheckSpanCloseCheckSave = Check Span Close Check Save,
            CheckSpanEnterSwitch = Check Span Enter Switch,
            CheckSpanSpanCheck = Check Span Span Check,
            CloseCheck = Close Check,
            CloseCheckCheck = Close Check Check,
            CloseCheckCheckOpenOpenCheck = Close Check Check Open Open Check,
            CloseCheckCheckSpanSwitch = Close Check Check Span Switch,
            CloseClose = Close Close,
            CloseCloseCheckCheckSpan = Close Close Check Check Span,
            CloseCloseSpanCheckSpan = Close Close Span Check Span,
            CloseReturn = Close Return,
            CloseSpanCheckCheckSpanCheckCheckCheck = Close Span Check Check Span Check Check Check,
            CloseSpanCheckSpan = Close Span Check Span,
            CloseSpanCheckSpanSwitch = Close Span Check Span Switch,
            CloseSpanCloseNotesCheckSpanSwitch = Close Span CloseNotes Check Span Switch,
            CloseSwitch = Close Switch,
            EnterAssignOpen = Enter Assign Open,
            EnterAssignOpenSwitch = Enter Assign Open Switch,
            EnterCheckCheck = Enter Check Check,
            EnterCheckCheckSaveMatchCheckFail = Enter Check Check Save Match Check Fail,
            EnterCheckLiteralCheckSpanReturn = Enter Check Literal Check Span Return,
            EnterSwitch = Enter Switch,
            LiteralCheckSpanCheckCheckReturn = Literal Check Span Check Check Return,
            LiteralRareRareSpanCheck = Literal SlowOp SlowOp Span Check,
            LiteralRareReturn = Literal SlowOp Return,
            LiteralSaveRareCheck = Literal Save SlowOp Check,
            NoteNote = Note Note,
            OpenCheck = Open Check,
            OpenCheckCheck = Open Check Check,
            OpenCheckSpanCheckCheckClose = Open Check Span Check Check Close,
            OpenCheckSpanCloseCheckClose = Open Check Span Close Check Close,
            OpenEnter = Open Enter,
            OpenEnterAssignOpen = Open Enter Assign Open,
            OpenEnterCheckOpenCheck = Open Enter Check Open Check,
            OpenEnterCheckSpanCheckCheck = Open Enter Check Span Check Check,
            OpenEnterCheckSpanCheckSwitch = Open Enter Check Span Check Switch,
            OpenLiteral = Open Literal,
            OpenLiteralCloseCloseSpanCheckSpan = Open Literal Close Close Span Check Span,
            OpenMaybeCheck = Open Maybe Check,
            OpenOpenCheckSpanCheck = Open Open Check Span Check,
            OpenOpenCheckSpanCheckCheck = Open Open Check Span Check Check,
            OpenOpenNotesEnterCheckSpanCheck = Open OpenNotes Enter Check Span Check,
            OpenOpenNotesEnterCheckSpanCheckSwitch = Open OpenNotes Enter Check Span Check Switch,
            OpenSwitch = Open Switch,
            RareCheck = SlowOp Check,
            RareCheckCheckCheckEnterSwitch = SlowOp Check Check Check Enter Switch,
            RareReturn = SlowOp Return,
            RestoreCloseReturn = Restore Close Return,
            RestoreCloseSpanCheckSpanEnterSwitch = Restore Close Span Check Span Enter Switch,
            RestoreOpenCheckSpanCheckCheckCloseReturn = Restore Open Check Span Check Check Close Return,
            RestoreRestoreStore = Restore RestoreStore,
            RestoreRestoreStoreReturn = Restore RestoreStore Return,
            RestoreReturn = Restore Return,
            RestoreSaveOpenLiteral = Restore Save Open Literal,
            RestoreSpanCheckSpanEnterSwitch = Restore Span Check Span Enter Switch,
            SaveCheck = Save Check,
            SaveCheckCheckRestoreEnterSaveStoreCheck = Save Check Check Restore Enter SaveStore Check,
            SaveCheckCheckRestoreOpenEnter = Save Check Check Restore Open Enter,
            SaveCheckCheckRestoreOpenNoteNoteOpenNotes = Save Check Check Restore Open Note Note OpenNotes,
            SaveCheckCheckSpanCheckCloseCheckCheck = Save Check Check Span Check Close Check Check,
            SaveCheckCheckSpanCheckCloseSpanCheck = Save Check Check Span Check Close Span Check,
            SaveCheckRestoreEnterCheckSaveSaveStore = Save Check Restore Enter Check Save SaveStore,
            SaveCheckSpanCheckCheck = Save Check Span Check Check,
            SaveCheckSpanCheckRare = Save Check Span Check SlowOp,
            SaveCheckSpanCheckRareCheckCheck = Save Check Span Check SlowOp Check Check,
            SaveEnter = Save Enter,
            SaveEnterCheckLiteralCheckSpanReturn = Save Enter Check Literal Check Span Return,
            SaveLiteral = Save Literal,
            SaveLiteralCheckSpanCheckCheckReturn = Save Literal Check Span Check Check Return,
            SaveLiteralSaveSaveStoreCheck = Save Literal Save SaveStore Check,
            SaveMatchCheck = Save Match Check,
            SaveOpenCheckCheckSpanCheckCheck = Save Open Check Check Span Check Check,
            SaveOpenLiteral = Save Open Literal,
            SaveOpenOpenSwitch = Save Open Open Switch,
            SaveSaveStore = Save SaveStore,
            SaveSaveStoreCheck = Save SaveStore Check,
            SaveSaveStoreCheckCheck = Save SaveStore Check Check,
            SaveSaveStoreSaveSaveCheckSpanCheckRare = Save SaveStore Save Save Check Span Check SlowOp,
            SaveSpanCheck = Save Span Check,
            SaveSpanCheckCheckCheckSwitch = Save Span Check Check Check Switch,
            SaveSpanCheckSaveCheckMoved = Save Span Check Save Check Moved,
            SaveSpanCheckSaveSaveCheckSwitch = Save Span Check Save Save Check Switch,
            SaveStoreCheckSaveOpenCheckSpanCheckClose = SaveStore Check Save Open Check Span Check Close,
            SpanCheck = Span Check,
            SpanCheckCheck = Span Check Check,
            SpanCheckCheckCheck = Span Check Check Check,
            SpanCheckRareReturn = Span Check SlowOp Return,
            SpanCheckSpanCheckSpanCheckCheck = Span Check Span Check Span Check Check,
            SpanCloseCheckOpenCheck = Span Close Check Open Check,
        }
    };
}
pub(super) use with_traces;

macro_rules! declare_opcodes {
    ($($name:ident = $($kind:ident)+,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Opcode { $($name),* }

        /// In the order of the opcodes.
        const TRACES: &[(Opcode, &[Kind])] = &[$((Opcode::$name, &[$(Kind::$kind),+])),*];
    };
}

with_traces!(declare_opcodes);

/// Each trace's kinds as the bytes of a word, and a mask for its length.
const PATTERNS: [(u64, u64); TRACES.len()] = {
    let (mut patterns, mut index) = ([(0, 0); TRACES.len()], 0);
    while index < TRACES.len() {
        let kinds = TRACES[index].1;
        patterns[index] = (packed(kinds), u64::MAX >> (8 * (MAX_TRACE - kinds.len())));
        index += 1;
    }
    patterns
};

const fn packed(kinds: &[Kind]) -> u64 {
    match kinds {
        [] => 0,
        [first, rest @ ..] => *first as u64 | packed(rest) << 8,
    }
}

impl Opcode {
    pub fn alone(kind: Kind) -> Self {
        TRACES[kind as usize].0
    }

    /// The longest trace that a path starts with, and its length.
    pub fn longest(path: [Kind; MAX_TRACE]) -> (Self, usize) {
        let path = packed(&path);
        let fitting =
            TRACES.iter().zip(PATTERNS).filter(|(_, (kinds, mask))| path & mask == *kinds);
        let ((opcode, kinds), _) =
            fitting.max_by_key(|(_, (_, mask))| *mask).expect("every kind runs alone");
        (*opcode, kinds.len())
    }
}

#[test]
fn the_kinds_come_first_and_in_order() {
    let singles: Vec<_> = TRACES.iter().filter(|(_, kinds)| kinds.len() == 1).collect();
    assert_eq!(singles.len(), Kind::Slow as usize + 1);
    for (opcode, kinds) in singles {
        assert_eq!(Opcode::alone(kinds[0]), *opcode);
    }
}
