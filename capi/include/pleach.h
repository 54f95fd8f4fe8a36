// The C API of the Pleach shader compiler. cbindgen writes this file from capi/src.
//
// These rules hold for every function:
//
// - A function that can fail returns a PleachStatus. pleach_last_error() then says what was wrong.
// - A pointer that must not be null, or a number that is not in its enum, gives
//   PLEACH_STATUS_INVALID_ARGUMENT. Any other pointer must be valid for what its type says.
// - Strings are UTF-8 and end in a zero byte. Pleach copies whatever it keeps of its arguments.
// - What a result hands out is read-only, and lives until that result is freed. Its structs may
//   gain fields at their end, so never allocate one or step through them by pointer.
// - Any number of threads may share a handle through const pointers. Changing or freeing it needs
//   exclusive access. A thread that compiles needs a stack of 2 MB.

#ifndef PLEACH_H
#define PLEACH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// How a call ended.
enum PleachStatus
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // It succeeded.
  PLEACH_STATUS_OK = 0,
  // The shader was refused. There is a result all the same, which holds the diagnostics.
  PLEACH_STATUS_REFUSED = 1,
  // An argument was null, out of range or malformed. Nothing was changed.
  PLEACH_STATUS_INVALID_ARGUMENT = 2,
  // The result does not have what was asked for, as SPIR-V has no assembly.
  PLEACH_STATUS_UNAVAILABLE = 3,
  // Pleach has a bug. Every handle is still valid.
  PLEACH_STATUS_INTERNAL_ERROR = 4,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum PleachStatus PleachStatus;
#else
typedef uint32_t PleachStatus;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// How bad a diagnostic is.
enum PleachSeverity
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  PLEACH_SEVERITY_NOTE = 0,
  PLEACH_SEVERITY_WARNING = 1,
  PLEACH_SEVERITY_ERROR = 2,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum PleachSeverity PleachSeverity;
#else
typedef uint32_t PleachSeverity;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// An option that is on or off. All start off. They are numbers, and not bits to combine.
enum PleachFlag
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // Make any warning an error.
  PLEACH_FLAG_DENY_WARNINGS = 0,
  // Allow rewrites that change float results.
  PLEACH_FLAG_FAST_MATH = 1,
  // Move gradients out of varying flow that would get a diagnostic.
  PLEACH_FLAG_HOIST_GRADIENTS = 2,
  // Do not merge or meld the work that the arms of a branch share.
  PLEACH_FLAG_NO_MERGE = 3,
  // Promise that no descriptor is left unbound, so that more accesses can be speculated.
  PLEACH_FLAG_ALL_DESCRIPTORS_BOUND = 4,
  // Never speculate a conversion to integer that may be out of range.
  PLEACH_FLAG_STRICT_CONVERSIONS = 5,
  // Leave the reflection and the statistics out of DXBC.
  PLEACH_FLAG_STRIP_REFLECTION = 6,
  // Keep the source lines of HLSL or WGSL in SPIR-V output.
  PLEACH_FLAG_SOURCE_LINES = 7,
  // HLSL matrices are row-major by default, as under FXC's /Zpr.
  PLEACH_FLAG_ROW_MAJOR = 8,
  // Shader Model 4 and 5 take Direct3D 9's syntax, as under FXC's /Gec.
  PLEACH_FLAG_BACKWARDS_COMPATIBLE = 9,
  // All HLSL arithmetic is `precise`, as under FXC's /Gis.
  PLEACH_FLAG_IEEE_STRICT = 10,
  // Clamp the indices of WGSL, as a browser must.
  PLEACH_FLAG_BOUNDS_CHECKS = 11,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum PleachFlag PleachFlag;
#else
typedef uint32_t PleachFlag;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// What `pleach_result_bytes` gives.
enum PleachFormat
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // A SPIR-V binary. This is the default for the target "spirv".
  PLEACH_FORMAT_SPIRV = 0,
  // Direct3D bytecode. This is the default for every Direct3D profile.
  PLEACH_FORMAT_BYTECODE = 1,
  // The text form of Pleach's IR.
  PLEACH_FORMAT_IR = 2,
  // The control-flow graph, for Graphviz.
  PLEACH_FORMAT_DOT = 3,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum PleachFormat PleachFormat;
#else
typedef uint32_t PleachFormat;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// The language of a source.
enum PleachLanguage
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // Whatever its contents or the extension of its name tell.
  PLEACH_LANGUAGE_DETECT = 0,
  PLEACH_LANGUAGE_SPIRV = 1,
  PLEACH_LANGUAGE_HLSL = 2,
  PLEACH_LANGUAGE_WGSL = 3,
  // The text form of Pleach's IR.
  PLEACH_LANGUAGE_IR = 4,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum PleachLanguage PleachLanguage;
#else
typedef uint32_t PleachLanguage;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// A stage of the pipeline.
enum PleachStage
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // Whatever the target or the input says. This is the default.
  PLEACH_STAGE_ANY = 0,
  PLEACH_STAGE_VERTEX = 1,
  // Direct3D's pixel shader.
  PLEACH_STAGE_FRAGMENT = 2,
  PLEACH_STAGE_GEOMETRY = 3,
  PLEACH_STAGE_COMPUTE = 4,
  PLEACH_STAGE_HULL = 5,
  PLEACH_STAGE_DOMAIN = 6,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum PleachStage PleachStage;
#else
typedef uint32_t PleachStage;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// A text that a result can give.
enum PleachText
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // The diagnostics, each with the source lines that it points at; "" if there are none.
  PLEACH_TEXT_MESSAGES = 0,
  // The listing of Direct3D bytecode, in FXC's syntax.
  PLEACH_TEXT_ASSEMBLY = 1,
  // The interface of the shader, as JSON.
  PLEACH_TEXT_REFLECTION_JSON = 2,
  // The decisions and the budgets, as `pleach explain` lists them.
  PLEACH_TEXT_DECISIONS = 3,
  // The same as JSON.
  PLEACH_TEXT_DECISIONS_JSON = 4,
  // The same as a page, with the source beside the decisions.
  PLEACH_TEXT_DECISIONS_HTML = 5,
  // A decisions file, for `pleach_options_set_decisions`.
  PLEACH_TEXT_DECISIONS_FILE = 6,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum PleachText PleachText;
#else
typedef uint32_t PleachText;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// Takes the answer to an `#include`. It is valid only during the callback.
typedef struct PleachIncludeAnswer PleachIncludeAnswer;

// The choices for a compilation.
typedef struct PleachOptions PleachOptions;

// All that came of one compilation, whether the shader was compiled or refused.
typedef struct PleachResult PleachResult;

// A string argument that may be null. Otherwise it must end in a zero byte, and outlive the call.
typedef const char *PleachString;

// One `#include` directive. It is valid only during the callback.
typedef struct PleachIncludeRequest {
  // The name, as it is written.
  const char *name;
  // The path of the file that holds the directive.
  const char *includer;
  // Whether the name stands in angle brackets, and not in quotes.
  bool is_system;
} PleachIncludeRequest;

// Finds the file of an `#include`, and gives it to `pleach_include_provide`. If it gives no answer,
// the include folders are searched.
//
// It runs on the thread that compiles, so on several at once if they share the options. It must
// not throw an exception or call `longjmp`, nor change or free the options or the source that is
// being compiled.
typedef void (*PleachIncludeCallback)(void *user_data,
                                      const struct PleachIncludeRequest *request,
                                      struct PleachIncludeAnswer *answer);

// A place in a source. Unlike the other structs, it will never gain a field.
typedef struct PleachPlace {
  // The name of the file, or null if the place is not known.
  const char *file;
  // The line from 1, or 0 if it is not known.
  uint32_t line;
  // The column in characters from 1, or 0 if it is not known.
  uint32_t column;
} PleachPlace;

// An error, a warning or a note. PLEACH_TEXT_MESSAGES has its further labels and its help too.
typedef struct PleachDiagnostic {
  PleachSeverity severity;
  // The stable name of its kind, such as "gradient-in-branch".
  const char *code;
  // What is wrong, in one line.
  const char *message;
  struct PleachPlace place;
} PleachDiagnostic;

// What became of one `if` or `switch`. PLEACH_TEXT_DECISIONS_JSON has every form and feature.
typedef struct PleachDecision {
  // Its name in a decisions file.
  const char *id;
  struct PleachPlace place;
  // What the author asked for: "branch" or "flatten", or null.
  const char *hint;
  // The form that won: "branch", "flatten", "meld" and so on.
  const char *form;
  // Why it won: "hint", "cheapest", "only-legal" and so on.
  const char *reason;
  // How widely the lanes agree on its condition: "draw", "lane" and so on.
  const char *uniformity;
  // The price of the form that won. This and the next two are NaN for a form that is not legal.
  float price;
  float branch_price;
  float flatten_price;
} PleachDecision;

// Something that the application binds. PLEACH_TEXT_REFLECTION_JSON has the layouts of buffers and
// the signatures too.
typedef struct PleachResource {
  // Its name in the source, or null.
  const char *name;
  // What it is, as the JSON says it: "uniform_buffer", "cbuffer", "texture" and so on. For Shader
  // Model 2 and 3 it is the base type, such as "float".
  const char *kind;
  // The letter of its Direct3D register, or 0 for any output but Direct3D bytecode.
  char register_class;
  // Its descriptor set; 0 for Direct3D and for push constants.
  uint32_t set;
  // Its binding, or the number of its first register; 0 for push constants.
  uint32_t binding;
  // How many descriptors or registers it takes, or 0 if the application decides.
  uint32_t count;
} PleachResource;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The version of the library, such as "0.1.0".
const char *pleach_version(void);

// The message of the last call that failed on this thread, or "" if none has. It is valid until
// the next one fails.
const char *pleach_last_error(void);

// Answers an `#include` with the contents of a file, which are copied. `path` names the file in
// diagnostics, for `#pragma once`, and as the includer of other files.
PleachStatus pleach_include_provide(struct PleachIncludeAnswer *answer,
                                    PleachString path,
                                    const void *data,
                                    size_t size);

// Answers an `#include` with an error, which ends the compilation.
PleachStatus pleach_include_fail(struct PleachIncludeAnswer *answer, PleachString message);

// Makes the default options for a target: "spirv", or a Direct3D profile such as "ps_5_0".
PleachStatus pleach_options_new(PleachString target, struct PleachOptions **options);

// Makes a copy of some options, which can be changed on its own.
PleachStatus pleach_options_clone(const struct PleachOptions *options, struct PleachOptions **copy);

// Frees options. Their results stay valid. Null is ignored.
void pleach_options_free(struct PleachOptions *options);

// Sets the entry point. With null, the default, it is `main` in HLSL and otherwise all that fit.
PleachStatus pleach_options_set_entry_point(struct PleachOptions *options, PleachString name);

// Sets a PleachStage, where neither the input nor the target tells it.
PleachStatus pleach_options_set_stage(struct PleachOptions *options, uint32_t stage);

// Sets the PleachFormat of the output.
PleachStatus pleach_options_set_format(struct PleachOptions *options, uint32_t format);

// Turns one PleachFlag on or off.
PleachStatus pleach_options_set_flag(struct PleachOptions *options, uint32_t flag, bool on);

// Defines a macro for HLSL. A null value means 1.
PleachStatus pleach_options_define(struct PleachOptions *options,
                                   PleachString name,
                                   PleachString value);

// Gives a specialisation constant or a WGSL override its value. `name` may be its id instead, and
// `value` is a number, "true" or "false".
PleachStatus pleach_options_set_constant(struct PleachOptions *options,
                                         PleachString name,
                                         PleachString value);

// Sets the function that finds includes; null removes it. `user_data` is passed to it, and must
// stay valid for as long as these options or a copy of them are used.
PleachStatus pleach_options_set_include_callback(struct PleachOptions *options,
                                                 PleachIncludeCallback callback,
                                                 void *user_data);

// Adds a folder to search for includes, after the folders of the including files. Until one is
// added, Pleach opens no file.
PleachStatus pleach_options_add_include_folder(struct PleachOptions *options, PleachString folder);

// Sets the passes to run, as names with commas between. The default is "standard", and "required"
// optimises least. Passes that the back end needs are added.
PleachStatus pleach_options_set_passes(struct PleachOptions *options, PleachString list);

// Sets what decides an `if` that has no hint, by name: "generic", "amd-rdna", "fxc" and so on.
PleachStatus pleach_options_set_cost_model(struct PleachOptions *options, PleachString name);

// Sets the cost model to a table of your own, from the text of its TOML file.
PleachStatus pleach_options_set_cost_table(struct PleachOptions *options, PleachString text);

// Takes the odds of each branch from the text of a profile; null removes it.
PleachStatus pleach_options_set_profile(struct PleachOptions *options, PleachString text);

// Takes the forms of decisions from the text of a decisions file; null removes it.
PleachStatus pleach_options_set_decisions(struct PleachOptions *options, PleachString text);

// From HLSL to SPIR-V: adds `shift` to the bindings of the 'b', 't', 's' or 'u' registers.
PleachStatus pleach_options_set_binding_shift(struct PleachOptions *options,
                                              char register_class,
                                              uint32_t shift);

// For Direct3D: puts a resource in a register such as "t3" or "c4". The resource is a name,
// "SET.BINDING", or "push" for the push constants.
PleachStatus pleach_options_set_register(struct PleachOptions *options,
                                         PleachString resource,
                                         PleachString register_name);

// For Direct3D: gives a varying a semantic. The varying is a name, "in.LOCATION" or "out.LOCATION".
PleachStatus pleach_options_set_semantic(struct PleachOptions *options,
                                         PleachString varying,
                                         PleachString semantic);

// For Shader Model 4 and 5: sets the number of the v or o register of a varying.
PleachStatus pleach_options_set_varying_register(struct PleachOptions *options,
                                                 PleachString varying,
                                                 uint32_t number);

// For Shader Model 4 and 5: sets the number of the b register that passes the workgroup count,
// the base vertex and the base instance.
PleachStatus pleach_options_set_system_constants(struct PleachOptions *options, uint32_t number);

// Replaces a limit of the profile, such as "instruction-slots", by a device's own. UINT32_MAX
// lifts it.
PleachStatus pleach_options_set_limit(struct PleachOptions *options,
                                      PleachString budget,
                                      uint32_t limit);

// Compiles the `size` bytes at `data`, which are in a PleachLanguage. Text may be UTF-8, UTF-16 or
// UTF-32. `name` is what diagnostics call the source, and where its includes start from.
//
// After PLEACH_STATUS_OK and PLEACH_STATUS_REFUSED there is a result to free. Otherwise it is null.
PleachStatus pleach_compile(const struct PleachOptions *options,
                            PleachString name,
                            uint32_t language,
                            const void *data,
                            size_t size,
                            struct PleachResult **result);

// Frees a result, with all that it handed out. Null is ignored.
void pleach_result_free(struct PleachResult *result);

// Gives the compiled shader. It is aligned to 4 bytes, and followed by a zero byte that `size`
// leaves out. A shader that was refused has none.
PleachStatus pleach_result_bytes(const struct PleachResult *result,
                                 const void **data,
                                 size_t *size);

// Gives a PleachText.
PleachStatus pleach_result_text(const struct PleachResult *result,
                                uint32_t kind,
                                const char **text);

// Gives the number of diagnostics.
PleachStatus pleach_result_diagnostic_count(const struct PleachResult *result, size_t *count);

// Gives one diagnostic. They are in the order in which they arose.
PleachStatus pleach_result_diagnostic(const struct PleachResult *result,
                                      size_t index,
                                      const struct PleachDiagnostic **item);

// Gives the number of decisions. A shader that was refused has those that were made until then.
PleachStatus pleach_result_decision_count(const struct PleachResult *result, size_t *count);

// Gives one decision. An inner `if` comes before the one around it.
PleachStatus pleach_result_decision(const struct PleachResult *result,
                                    size_t index,
                                    const struct PleachDecision **item);

// Gives the number of resources; 0 for a shader that was refused.
PleachStatus pleach_result_resource_count(const struct PleachResult *result, size_t *count);

// Gives one resource.
PleachStatus pleach_result_resource(const struct PleachResult *result,
                                    size_t index,
                                    const struct PleachResource **item);

// Gives the number of files that the source included; 0 for a shader that was refused.
PleachStatus pleach_result_included_file_count(const struct PleachResult *result, size_t *count);

// Gives the path of one included file. Each is listed once, in the order of first reading.
PleachStatus pleach_result_included_file(const struct PleachResult *result,
                                         size_t index,
                                         const char **item);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* PLEACH_H */
