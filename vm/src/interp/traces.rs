//! The paths that the interpreter runs with one dispatch.
//!
//! They were chosen by counting the paths taken in several kinds of text, and adding whichever saved
//! the most dispatches. Any path may be added or removed: results and fuel stay the same.

use super::steps::Kind;

pub(super) const MAX_TRACE: usize = 6;

/// Hands the list of traces to another macro. Each kind of step must also be a trace of its own.
macro_rules! with_traces {
    ($receiver:ident) => {
        $receiver! {
            Byte = Byte,
            Set = Set,
            Test = Test,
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
            Call = Call,
            Return = Return,
            Fail = Fail,
            Jump = Jump,
            Slow = Slow,
            ElseByte = ElseByte,
            ElseSet = ElseSet,
            ElseTest = ElseTest,
            ElseLiteral = ElseLiteral,
            // Fused.
            AssignOpenElseTestCall = Assign Open ElseTest Call,
            ByteCloseCloseSpanByteSpan = Byte Close Close Span Byte Span,
            ByteOpenElseByteSpanClose = Byte Open ElseByte Span Close,
            ByteReturn = Byte Return,
            ByteSet = Byte Set,
            ByteSetSpanSet = Byte Set Span Set,
            ByteSpanElseTestByteReturn = Byte Span ElseTest Byte Return,
            ByteSpanElseTestElseByteTest = Byte Span ElseTest ElseByte Test,
            ByteSpanTest = Byte Span Test,
            ByteTestElseByteSpanByte = Byte Test ElseByte Span Byte,
            CloseByteTestOpenOpenByte = Close Byte Test Open Open Byte,
            CloseCloseSpanByteSpan = Close Close Span Byte Span,
            CloseReturn = Close Return,
            CloseSpanByteSpan = Close Span Byte Span,
            CloseSpanByteSpanSwitch = Close Span Byte Span Switch,
            CloseTestSaveSaveStore = Close Test Save SaveStore,
            ElseByteSpanByteElseByteSpanByte = ElseByte Span Byte ElseByte Span Byte,
            ElseByteTest = ElseByte Test,
            ElseByteTestCall = ElseByte Test Call,
            ElseLiteralByteSpanElseTestByteReturn = ElseLiteral Byte Span ElseTest Byte Return,
            ElseSetByte = ElseSet Byte,
            ElseSetByteElseSetByteSpan = ElseSet Byte ElseSet Byte Span,
            ElseSetByteRareRareReturn = ElseSet Byte Rare Rare Return,
            ElseSetLiteralElseTestSpanReturn = ElseSet Literal ElseTest Span Return,
            ElseTestByteSet = ElseTest Byte Set,
            ElseTestElseTestCloseCloseSpanByte = ElseTest ElseTest Close Close Span Byte,
            ElseTestElseTestOpenOpenSwitch = ElseTest ElseTest Open Open Switch,
            ElseTestElseTestTest = ElseTest ElseTest Test,
            ElseTestRestoreElseTestElseByteTestLiteral = ElseTest Restore ElseTest ElseByte Test Literal,
            LiteralTest = Literal Test,
            OpenByte = Open Byte,
            OpenByteElseByteSetSpan = Open Byte ElseByte Set Span,
            OpenByteSpanElseTestByteClose = Open Byte Span ElseTest Byte Close,
            OpenCall = Open Call,
            OpenElseLiteralRestore = Open ElseLiteral Restore,
            OpenLiteralCloseCloseSpanByte = Open Literal Close Close Span Byte,
            OpenOpenByteSpanElseTestByte = Open Open Byte Span ElseTest Byte,
            OpenOpenSwitch = Open Open Switch,
            OpenTest = Open Test,
            RareElseSetElseTestByte = Rare ElseSet ElseTest Byte,
            RareReturn = Rare Return,
            RestoreCall = Restore Call,
            RestoreRestoreStore = Restore RestoreStore,
            RestoreSaveSetSpanElseTestRare = Restore Save Set Span ElseTest Rare,
            SaveByteSet = Save Byte Set,
            SaveByteSetRestoreCall = Save Byte Set Restore Call,
            SaveOpenElseLiteralRestoreTest = Save Open ElseLiteral Restore Test,
            SaveSaveSetSpanElseTestRare = Save Save Set Span ElseTest Rare,
            SaveSaveStore = Save SaveStore,
            SaveSaveStoreOpenCall = Save SaveStore Open Call,
            SaveSetRestore = Save Set Restore,
            SaveSetSpanElseTestRare = Save Set Span ElseTest Rare,
            SaveSpanElseByteRestoreSpanByte = Save Span ElseByte Restore Span Byte,
            SaveSpanElseTestSave = Save Span ElseTest Save,
            SaveStoreByteSaveSetSpanTest = SaveStore Byte Save Set Span Test,
            SaveStoreSpanTest = SaveStore Span Test,
            SaveStoreTestLiteralSaveRareTest = SaveStore Test Literal Save Rare Test,
            SaveStoreTestSaveSaveStoreSave = SaveStore Test Save SaveStore Save,
            SetSpanClose = Set Span Close,
            SetSpanCloseTestSave = Set Span Close Test Save,
            SetSpanTest = Set Span Test,
            SpanByte = Span Byte,
            SpanCall = Span Call,
            SpanClose = Span Close,
            SpanCloseByteOpenByte = Span Close Byte Open Byte,
            SpanElseByteByteSpanElseTestByte = Span ElseByte Byte Span ElseTest Byte,
            SpanElseSetCloseSpanByteSpan = Span ElseSet Close Span Byte Span,
            SpanElseTestByte = Span ElseTest Byte,
            SpanElseTestElseByteByteSpanTest = Span ElseTest ElseByte Byte Span Test,
            SpanTest = Span Test,
            SpanTestSaveSetRestoreCall = Span Test Save Set Restore Call,
            TestElseLiteralTestElseLiteralReturn = Test ElseLiteral Test ElseLiteral Return,
            TestLiteral = Test Literal,
            TestOpen = Test Open,
            TestOpenTestSaveMatch = Test Open Test Save Match,
            TestSave = Test Save,
            TestSaveByteSetSpanTest = Test Save Byte Set Span Test,
            TestSaveSaveStoreSpanTest = Test Save SaveStore Span Test,
            TestSaveSwitch = Test Save Switch,
            TestSetSpanElseTestElseTestSwitch = Test Set Span ElseTest ElseTest Switch,
        }
    };
}
pub(super) use with_traces;

macro_rules! declare_opcodes {
    ($($name:ident = $($kind:ident)+,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Opcode { $($name),* }

        /// In the order of the opcodes.
        pub(super) const TRACES: &[(Opcode, &[Kind])] = &[$((Opcode::$name, &[$(Kind::$kind),+])),*];
    };
}

with_traces!(declare_opcodes);

impl Opcode {
    pub fn alone(kind: Kind) -> Self {
        TRACES.iter().find(|trace| trace.1 == [kind]).expect("every kind runs alone").0
    }
}
