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
            Rare = Rare,
            Enter = Enter,
            Return = Return,
            Fail = Fail,
            Jump = Jump,
            Slow = Slow,
            // Fused.
            CheckCheck = Check Check,
            CheckCheckEnterSpanCheckCheckCheck = Check Check Enter Span Check Check Check,
            CheckCheckSpanCheckCheckSwitch = Check Check Span Check Check Switch,
            CheckCheckSwitch = Check Check Switch,
            CheckEnterSpanCheckSwitch = Check Enter Span Check Switch,
            CheckEnterSwitch = Check Enter Switch,
            CheckRestoreLiteralLiteralLiteralReturn = Check Restore Literal Literal Literal Return,
            CheckReturn = Check Return,
            CheckSaveSpanCheck = Check Save Span Check,
            CheckSaveSpanCheckCheckSpanCheck = Check Save Span Check Check Span Check,
            CheckSaveSpanCheckEnterSwitch = Check Save Span Check Enter Switch,
            CheckSaveSpanCheckSwitch = Check Save Span Check Switch,
            CheckSaveSwitch = Check Save Switch,
            CheckSpan = Check Span,
            CheckSpanCheck = Check Span Check,
            CheckSpanCheckCheck = Check Span Check Check,
            CheckSpanCheckCheckSpanCheck = Check Span Check Check Span Check,
            CheckSpanCheckCloseRareCheckCheck = Check Span Check Close Rare Check Check,
            CheckSpanCheckRareCheckCheck = Check Span Check Rare Check Check,
            CheckSpanCheckReturn = Check Span Check Return,
            CheckSpanCloseCheckSave = Check Span Close Check Save,
            CheckSpanSpanCheckSwitch = Check Span Span Check Switch,
            CloseCheckCheckOpenOpenCheck = Close Check Check Open Open Check,
            CloseCloseSpanCheckSpanOpenOpenCheck = Close Close Span Check Span Open Open Check,
            CloseReturn = Close Return,
            CloseSpanCheckCheckSpanCheckCheckCheck = Close Span Check Check Span Check Check Check,
            CloseSpanCheckSpan = Close Span Check Span,
            CloseSpanCheckSpanSwitch = Close Span Check Span Switch,
            CloseSwitch = Close Switch,
            EnterAssignOpen = Enter Assign Open,
            EnterAssignOpenSwitch = Enter Assign Open Switch,
            EnterCheck = Enter Check,
            EnterCheckCheckSaveMatchCheckFail = Enter Check Check Save Match Check Fail,
            EnterSwitch = Enter Switch,
            LiteralMaybeSpanCheckCheckReturn = Literal Maybe Span Check Check Return,
            LiteralRareRareSpanCheck = Literal Rare Rare Span Check,
            LiteralSaveRareCheck = Literal Save Rare Check,
            MaybeSpanCheckCheck = Maybe Span Check Check,
            MaybeSpanSpanCheck = Maybe Span Span Check,
            OpenCheck = Open Check,
            OpenEnter = Open Enter,
            OpenEnterAssignOpen = Open Enter Assign Open,
            OpenEnterCheckOpenCheckSave = Open Enter Check Open Check Save,
            OpenEnterCheckSpanCheckCheck = Open Enter Check Span Check Check,
            OpenEnterCheckSpanCheckSwitch = Open Enter Check Span Check Switch,
            OpenLiteral = Open Literal,
            OpenMaybeCheck = Open Maybe Check,
            OpenMaybeSpanCheckCheck = Open Maybe Span Check Check,
            OpenMaybeSpanCloseCheckClose = Open Maybe Span Close Check Close,
            OpenOpenCheckSpanCheck = Open Open Check Span Check,
            OpenOpenMaybe = Open Open Maybe,
            OpenSwitch = Open Switch,
            RareReturn = Rare Return,
            RestoreCloseReturn = Restore Close Return,
            RestoreCloseSpanCheckSpanEnterSwitch = Restore Close Span Check Span Enter Switch,
            RestoreOpenEnterSaveStoreCheckSaveOpen = Restore Open Enter SaveStore Check Save Open,
            RestoreOpenMaybeSpanCheckCheckCloseReturn = Restore Open Maybe Span Check Check Close Return,
            RestoreRestoreStoreReturn = Restore RestoreStore Return,
            RestoreReturn = Restore Return,
            RestoreSaveOpenLiteral = Restore Save Open Literal,
            RestoreSpanCheckSpanEnterSwitch = Restore Span Check Span Enter Switch,
            SaveCheck = Save Check,
            SaveCheckRestoreEnterCheckSaveSaveStore = Save Check Restore Enter Check Save SaveStore,
            SaveCheckSpanCheckRare = Save Check Span Check Rare,
            SaveEnter = Save Enter,
            SaveEnterCheckLiteralCheckSpanReturn = Save Enter Check Literal Check Span Return,
            SaveLiteral = Save Literal,
            SaveLiteralMaybeSpanCheckCheckReturn = Save Literal Maybe Span Check Check Return,
            SaveLiteralSaveSaveStoreMaybe = Save Literal Save SaveStore Maybe,
            SaveMatchCheck = Save Match Check,
            SaveMaybeCheck = Save Maybe Check,
            SaveMaybeCheckRestoreEnterSaveStoreCheckSave = Save Maybe Check Restore Enter SaveStore Check Save,
            SaveMaybeCheckSpanCheckCloseSpanCheck = Save Maybe Check Span Check Close Span Check,
            SaveMaybeSpanCheckSpanCheck = Save Maybe Span Check Span Check,
            SaveOpenCheckCheckSpanCheckCheck = Save Open Check Check Span Check Check,
            SaveOpenLiteral = Save Open Literal,
            SaveOpenOpenSwitch = Save Open Open Switch,
            SaveSaveStore = Save SaveStore,
            SaveSaveStoreCheck = Save SaveStore Check,
            SaveSaveStoreCheckCheck = Save SaveStore Check Check,
            SaveSpanCheck = Save Span Check,
            SaveSpanCheckSaveSaveCheckSwitch = Save Span Check Save Save Check Switch,
            SpanCheck = Span Check,
            SpanCheckCheck = Span Check Check,
            SpanCheckCheckCheck = Span Check Check Check,
            SpanCheckCheckCloseCloseCheckCheck = Span Check Check Close Close Check Check,
            SpanCheckCheckCloseSpanCheckSpanSwitch = Span Check Check Close Span Check Span Switch,
            SpanCheckRareReturn = Span Check Rare Return,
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
