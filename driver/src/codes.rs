//! The codes of this crate's diagnostics.

pleach_ir::codes! {
    ENTRY_POINT "entry-point" "The module has no entry point with this name and stage, or has several where the target takes one.";
    WRONG_PROFILE "wrong-profile" "The profile was recorded from another module.";
    NO_BACK_END "no-back-end" "Pleach was built without the feature that holds the target's back end.";
    WGSL "wgsl" "The WGSL does not parse or is not valid, or an `override` has no value.";
    IO "io" "A file could not be read or written.";
    WRONG_KIND "wrong-kind-of-file" "The file is empty, too large, or of a kind that Pleach does not read, such as DXBC, DXIL or SPIR-V assembly.";
    ENCODING "encoding" "The text is neither UTF-8 nor UTF-16 nor UTF-32, in a place where that matters.";
    USAGE "usage" "The options do not fit together, or do not say enough about the input. The command's exit status is 2.";
    NO_FRONT_END "no-front-end" "No compiler that can translate this HLSL or GLSL is on `PATH`, or the options allow none.";
    FRONT_END "front-end" "A message of the compiler that translates HLSL or GLSL.";
    SHARED_BINDING "shared-binding" "HLSL registers of different classes, such as `b0` and `t0`, became one Vulkan binding.";
    NO_DEVICE "no-device" "There is no Vulkan device to time on, or not the one that was asked for.";
    DEVICE "device" "The Vulkan device failed, or a run on it did not end.";
    CANNOT_TIME "cannot-time" "The shader has a stage, a resource or a capability that timing does not support on this device.";
    NOT_MEASURED "not-measured" "Timing could not measure a figure well, or could not compare results.";
    UNKNOWN_CONSTANT "unknown-constant" "The options give a value to a specialisation constant that the input does not have.";
}
