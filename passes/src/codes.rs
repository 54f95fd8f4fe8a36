//! The diagnostics that passes give.

pleach_ir::codes! {
    UNKNOWN_PASS "unknown-pass" "A pipeline names a pass that does not exist.";
    BROKEN_PASS "broken-pass" "A pass left IR that does not verify. This is a bug in the pass.";
    BAD_COST_TABLE "bad-cost-table" "A cost table cannot be read.";
    BAD_PRICE "bad-price" "A cost model gave a form a price that is not a number. That form loses to any other.";
    BAD_DECISIONS "bad-decisions" "A decisions file is malformed, or of another shader.";
    STALE_DECISION "stale-decision" "A decisions file names a decision that the shader does not have.";
    FORM_NOT_ON_OFFER "form-not-on-offer" "A decisions file or a policy asks for a form that is illegal there, or that a hint or a budget overrules.";
    UNKNOWN_NAME "unknown-name" "Text is not the name of a form or of a level, or not the id of a decision.";
    TOO_LARGE "too-large-to-inline" "Inlining would take the module past the limit on instructions or on nesting.";
    CANNOT_LOWER "cannot-lower" "The target lacks an op, and no other ops can express it.";
    FLOAT_MODE "unsupported-float-mode" "An entry point asks for a rounding mode, or a treatment of subnormals, that the target does not have.";
    BAD_SPEC_VALUE "bad-spec-value" "The value of a specialisation constant does not fit its type, or makes a size that is not positive.";
    UNKNOWN_SPEC_CONSTANT "unknown-spec-constant" "A value is given for a specialisation constant that the module does not have.";
    CANNOT_UNROLL "cannot-unroll" "A loop marked `[unroll]` stays a loop, since its trip count is unknown or too high.";
    CANNOT_FLATTEN "cannot-flatten" "A branch marked `[flatten]` holds a side effect, or something that is unsafe to speculate.";
    GRADIENT_IN_BRANCH "gradient-in-branch" "A gradient is taken under a condition that varies within a quad, where it is undefined.";
    GRADIENT_IN_LOOP "gradient-in-loop" "A gradient is taken in a loop that the lanes of a quad leave at different times.";
    GRADIENT_AFTER_EXIT "gradient-after-exit" "A gradient is taken after some lanes of a quad may have returned or been discarded.";
    OVER_BUDGET "over-budget" "The shader uses more of a resource than the target has.";
    OVER_ESTIMATE "over-estimated-budget" "The shader probably needs more instruction slots or temporaries than the target has.";
    UNCOUNTED_LOOP "uncounted-loop" "A loop has no known trip count, and Direct3D 9 ends it after 255 trips.";
    FORCED_UNROLL "forced-unroll" "A loop marked `[loop]` is unrolled, since the target cannot run it.";
    VARYING_BARRIER "varying-barrier" "A barrier stands where only some threads of a group may reach it.";
}
