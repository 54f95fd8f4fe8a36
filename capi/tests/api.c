// Calls every function of the C API, rightly and wrongly. Its argument is the expected version.
#include <pleach.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) check(condition, #condition, __LINE__)
#define OK(call) CHECK((call) == PLEACH_STATUS_OK)
#define INVALID(call, words) CHECK((call) == PLEACH_STATUS_INVALID_ARGUMENT && has(pleach_last_error(), words))

static void check(bool holds, const char *text, int line) {
    if (holds) return;
    fprintf(stderr, "line %d: %s\nlast error: %s\n", line, text, pleach_last_error());
    exit(1);
}

static bool has(const char *text, const char *part) { return strstr(text, part) != NULL; }

static bool same(const char *left, const char *right) { return strcmp(left, right) == 0; }

static const char ROOT[] = "Texture2D albedo : register(t3);\n"
                           "float4 main(float x : TEXCOORD) : SV_Target {\n"
                           "    if (x > 0) x = sqrt(x);\n"
                           "    return x * albedo.Load(0);\n"
                           "}\n";

static PleachOptions *options_for(const char *target) {
    PleachOptions *options;
    OK(pleach_options_new(target, &options));
    return options;
}

static PleachResult *compile(const PleachOptions *options, const char *name, const char *source, PleachStatus expected) {
    PleachResult *result;
    CHECK(pleach_compile(options, name, PLEACH_LANGUAGE_DETECT, source, strlen(source), &result) == expected);
    return result;
}

static const char *text_of(const PleachResult *result, PleachText kind) {
    const char *text;
    OK(pleach_result_text(result, kind, &text));
    return text;
}

// Whether one text of a source that compiles holds these words.
static bool gives(const PleachOptions *options, const char *name, const char *source, PleachText kind, const char *words) {
    PleachResult *result = compile(options, name, source, PLEACH_STATUS_OK);
    bool found = has(text_of(result, kind), words);
    pleach_result_free(result);
    return found;
}

static void hlsl_gives_bytes_reflection_and_decisions(void) {
    PleachOptions *options = options_for("ps_5_0");
    PleachResult *result = compile(options, "root.hlsl", ROOT, PLEACH_STATUS_OK);
    pleach_options_free(options);

    const void *data;
    size_t size, count;
    OK(pleach_result_bytes(result, &data, &size));
    CHECK(memcmp(data, "DXBC", 4) == 0 && ((const uint32_t *)data)[6] == size);
    CHECK(same(text_of(result, PLEACH_TEXT_MESSAGES), ""));
    CHECK(has(text_of(result, PLEACH_TEXT_ASSEMBLY), "movc"));
    CHECK(has(text_of(result, PLEACH_TEXT_REFLECTION_JSON), "\"TEXCOORD\""));
    CHECK(has(text_of(result, PLEACH_TEXT_DECISIONS), "root.hlsl:3"));
    CHECK(has(text_of(result, PLEACH_TEXT_DECISIONS_JSON), "\"flatten\""));
    CHECK(has(text_of(result, PLEACH_TEXT_DECISIONS_HTML), "sqrt(x)"));

    const PleachResource *resource;
    OK(pleach_result_resource_count(result, &count));
    OK(pleach_result_resource(result, 0, &resource));
    CHECK(count == 1 && same(resource->name, "albedo") && same(resource->kind, "texture"));
    CHECK(resource->register_class == 't' && resource->binding == 3 && resource->count == 1);

    const PleachDecision *decision;
    OK(pleach_result_decision_count(result, &count));
    OK(pleach_result_decision(result, 0, &decision));
    CHECK(count == 1 && same(decision->form, "flatten") && same(decision->reason, "cheapest"));
    CHECK(decision->hint == NULL && same(decision->uniformity, "lane"));
    CHECK(same(decision->place.file, "root.hlsl") && decision->place.line == 3);
    CHECK(decision->price == decision->flatten_price && decision->price < decision->branch_price);
    INVALID(pleach_result_decision(result, 1, &decision), "no item 1");
    CHECK(decision == NULL);
    pleach_result_free(result);
}

static void spirv_goes_out_and_in_again(void) {
    PleachOptions *to_spirv = options_for("spirv"), *to_dxbc = options_for("ps_4_0");
    OK(pleach_options_set_stage(to_spirv, PLEACH_STAGE_FRAGMENT));
    OK(pleach_options_set_binding_shift(to_spirv, 't', 100));
    PleachResult *first = compile(to_spirv, "root.hlsl", ROOT, PLEACH_STATUS_OK), *second;
    const void *data;
    size_t size;
    const char *text;
    const PleachResource *resource;
    OK(pleach_result_bytes(first, &data, &size));
    CHECK((uintptr_t)data % 4 == 0 && *(const uint32_t *)data == 0x07230203);
    CHECK(pleach_result_text(first, PLEACH_TEXT_ASSEMBLY, &text) == PLEACH_STATUS_UNAVAILABLE && text == NULL);
    OK(pleach_result_resource(first, 0, &resource));
    CHECK(resource->register_class == 0 && resource->binding == 103 && same(resource->kind, "sampled_image"));

    OK(pleach_options_set_register(to_dxbc, "0.103", "t7"));
    OK(pleach_options_set_semantic(to_dxbc, "in.0", "HEIGHT"));
    OK(pleach_options_set_varying_register(to_dxbc, "in.0", 5));
    OK(pleach_options_set_system_constants(to_dxbc, 9));
    OK(pleach_compile(to_dxbc, "root", PLEACH_LANGUAGE_SPIRV, data, size, &second));
    text = text_of(second, PLEACH_TEXT_ASSEMBLY);
    CHECK(has(text, "t7") && has(text, "HEIGHT") && has(text, "v5.x"));
    INVALID(pleach_options_set_register(to_dxbc, "albedo", "q1"), "q1");
    INVALID(pleach_options_set_register(to_spirv, "albedo", "t1"), "Direct3D");
    INVALID(pleach_options_set_format(to_spirv, PLEACH_FORMAT_BYTECODE), "Direct3D");
    pleach_result_free(first);
    pleach_result_free(second);
    pleach_options_free(to_spirv);
    pleach_options_free(to_dxbc);
}

static void wgsl_takes_overrides_and_prints_as_ir(void) {
    const char *source = "override gain: f32;\n@fragment fn shade() -> @location(0) f32 { return gain; }";
    PleachOptions *options = options_for("spirv");
    OK(pleach_options_set_entry_point(options, "shade"));
    OK(pleach_options_set_constant(options, "gain", "1.5"));
    OK(pleach_options_set_constant(options, "gain", "2.5"));
    OK(pleach_options_set_format(options, PLEACH_FORMAT_IR));
    PleachResult *result = compile(options, "gain.wgsl", source, PLEACH_STATUS_OK);
    const void *data;
    size_t size;
    OK(pleach_result_bytes(result, &data, &size));
    CHECK(strlen(data) == size && has(data, "2.5"));
    pleach_result_free(result);
    pleach_options_free(options);
}

static void shader_model_2_has_constants_and_limits(void) {
    const char *source = "float4 tint : register(c4);\nfloat4 main(float4 c : COLOR) : COLOR { return sqrt(c) * tint; }";
    PleachOptions *options = options_for("ps_2_0");
    PleachResult *result = compile(options, "tint.hlsl", source, PLEACH_STATUS_OK);
    const void *data;
    size_t size;
    const PleachResource *resource;
    OK(pleach_result_bytes(result, &data, &size));
    OK(pleach_result_resource(result, 0, &resource));
    CHECK(*(const uint32_t *)data == 0xffff0200 && resource->register_class == 'c' && resource->binding == 4);
    pleach_result_free(result);

    OK(pleach_options_set_limit(options, "arithmetic-slots", 2));
    pleach_result_free(compile(options, "tint.hlsl", source, PLEACH_STATUS_REFUSED));
    OK(pleach_options_set_limit(options, "arithmetic-slots", UINT32_MAX));
    pleach_result_free(compile(options, "tint.hlsl", source, PLEACH_STATUS_OK));
    INVALID(pleach_options_set_limit(options, "luck", 1), "choose from");
    pleach_options_free(options);
}

static void decisions_can_be_steered(void) {
    PleachOptions *plain = options_for("ps_5_0"), *steered;
    OK(pleach_options_clone(plain, &steered));
    OK(pleach_options_set_cost_model(steered, "always-branch"));
    PleachResult *branched = compile(steered, "root.hlsl", ROOT, PLEACH_STATUS_OK);
    CHECK(has(text_of(branched, PLEACH_TEXT_ASSEMBLY), "if_nz"));
    CHECK(gives(plain, "root.hlsl", ROOT, PLEACH_TEXT_ASSEMBLY, "movc"));

    OK(pleach_options_set_decisions(plain, text_of(branched, PLEACH_TEXT_DECISIONS_FILE)));
    CHECK(gives(plain, "root.hlsl", ROOT, PLEACH_TEXT_ASSEMBLY, "if_nz"));
    OK(pleach_options_set_decisions(plain, NULL));
    OK(pleach_options_set_profile(plain, NULL));
    OK(pleach_options_set_cost_table(plain, "version = 1\n[classes]\nselect = 100"));
    CHECK(gives(plain, "root.hlsl", ROOT, PLEACH_TEXT_ASSEMBLY, "if_nz"));
    OK(pleach_options_set_cost_model(plain, "generic"));
    OK(pleach_options_set_passes(plain, "inline"));
    CHECK(gives(plain, "root.hlsl", ROOT, PLEACH_TEXT_ASSEMBLY, "if_nz"));

    INVALID(pleach_options_set_cost_model(plain, "best"), "choose from generic");
    INVALID(pleach_options_set_cost_table(plain, "version = 1\nspeed = 3"), "cost table:2");
    INVALID(pleach_options_set_profile(plain, "no profile"), "profile");
    INVALID(pleach_options_set_decisions(plain, "no decisions"), "decisions");
    INVALID(pleach_options_set_passes(plain, "inline,polish"), "polish");
    pleach_result_free(branched);
    pleach_options_free(plain);
    pleach_options_free(steered);
}

static void find_include(void *calls, const PleachIncludeRequest *request, PleachIncludeAnswer *answer) {
    ++*(int *)calls;
    CHECK(same(request->includer, "lit.hlsl"));
    if (same(request->name, "memory.h") && request->is_system) {
        const char text[] = "#define IN_MEMORY 0.25";
        INVALID(pleach_include_provide(answer, NULL, text, 1), "`path` is null");
        OK(pleach_include_provide(answer, "pack/memory.h", text, strlen(text)));
    } else if (same(request->name, "locked.h")) {
        OK(pleach_include_fail(answer, "the pack is locked"));
    }
}

static void includes_come_from_the_callback_and_then_from_folders(void) {
    const char *source = "#include <memory.h>\n#include \"disk.h\"\n"
                         "float4 main() : SV_Target { return float4(IN_MEMORY, ON_DISK, GIVEN, BARE); }";
    int calls = 0;
    PleachOptions *options = options_for("ps_4_0");
    OK(pleach_options_define(options, "GIVEN", "0.5"));
    OK(pleach_options_define(options, "BARE", NULL));
    OK(pleach_options_set_include_callback(options, find_include, &calls));
    pleach_result_free(compile(options, "lit.hlsl", source, PLEACH_STATUS_REFUSED));
    CHECK(calls == 2 && has(pleach_last_error(), "disk.h"));

    OK(pleach_options_add_include_folder(options, "headers"));
    PleachResult *result = compile(options, "lit.hlsl", source, PLEACH_STATUS_OK);
    const char *path;
    size_t count;
    CHECK(has(text_of(result, PLEACH_TEXT_ASSEMBLY), "l(0.250000,0.750000,0.500000,1.000000)"));
    OK(pleach_result_included_file_count(result, &count));
    OK(pleach_result_included_file(result, 0, &path));
    CHECK(count == 2 && same(path, "pack/memory.h"));
    pleach_result_free(result);

    pleach_result_free(compile(options, "lit.hlsl", "#include \"locked.h\"", PLEACH_STATUS_REFUSED));
    CHECK(has(pleach_last_error(), "the pack is locked"));
    pleach_options_free(options);
}

static void a_refusal_has_located_diagnostics(void) {
    const char *narrowing = "float4 main(float4 v : V) : SV_Target { float2 two = v; return two.xyxy; }";
    PleachOptions *options = options_for("ps_5_0");
    PleachResult *result = compile(options, "typo.hlsl", "float4 main() : SV_Target {\n  return colour;\n}", PLEACH_STATUS_REFUSED);
    const PleachDiagnostic *diagnostic;
    const void *data;
    size_t size, count;
    OK(pleach_result_diagnostic_count(result, &count));
    OK(pleach_result_diagnostic(result, 0, &diagnostic));
    CHECK(count == 1 && diagnostic->severity == PLEACH_SEVERITY_ERROR && has(diagnostic->message, "colour"));
    CHECK(same(diagnostic->place.file, "typo.hlsl") && diagnostic->place.line == 2 && diagnostic->place.column == 10);
    CHECK(has(text_of(result, PLEACH_TEXT_MESSAGES), diagnostic->code));
    CHECK(has(text_of(result, PLEACH_TEXT_MESSAGES), "return colour;"));
    CHECK(pleach_result_bytes(result, &data, &size) == PLEACH_STATUS_UNAVAILABLE && data == NULL && size == 0);
    pleach_result_free(result);

    CHECK(gives(options, "narrow.hlsl", narrowing, PLEACH_TEXT_MESSAGES, "warning"));
    OK(pleach_options_set_flag(options, PLEACH_FLAG_DENY_WARNINGS, true));
    pleach_result_free(compile(options, "narrow.hlsl", narrowing, PLEACH_STATUS_REFUSED));

    CHECK(pleach_compile(options, "empty", PLEACH_LANGUAGE_SPIRV, NULL, 0, &result) == PLEACH_STATUS_REFUSED);
    pleach_result_free(result);
    pleach_options_free(options);
}

static void nulls_and_bad_enums_get_errors(void) {
    PleachOptions *options = options_for("ps_5_0"), *none = options;
    PleachResult *result;
    const char *text;
    size_t count;
    INVALID(pleach_options_new("ps_9_0", &none), "choose from");
    CHECK(none == NULL);
    INVALID(pleach_options_new(NULL, &none), "`target` is null");
    INVALID(pleach_options_new("spirv", NULL), "`options` is null");
    INVALID(pleach_options_clone(NULL, &none), "`options` is null");
    INVALID(pleach_options_set_stage(NULL, PLEACH_STAGE_VERTEX), "`options` is null");
    INVALID(pleach_options_set_stage(options, 99), "`stage`");
    INVALID(pleach_options_set_format(options, 99), "`format`");
    INVALID(pleach_options_set_flag(options, UINT32_MAX, true), "`flag`");
    INVALID(pleach_options_set_binding_shift(options, 'x', 1), "`register_class`");
    INVALID(pleach_options_set_entry_point(options, "\xff"), "not UTF-8");
    INVALID(pleach_options_define(options, NULL, "1"), "`name` is null");
    INVALID(pleach_include_fail(NULL, "no"), "`answer` is null");
    INVALID(pleach_compile(NULL, "a", PLEACH_LANGUAGE_HLSL, ROOT, 1, &result), "`options` is null");
    INVALID(pleach_compile(options, "a", 99, ROOT, 1, &result), "`language`");
    INVALID(pleach_compile(options, "a", PLEACH_LANGUAGE_HLSL, NULL, 1, &result), "`data` is null");
    INVALID(pleach_compile(options, "a", PLEACH_LANGUAGE_HLSL, ROOT, SIZE_MAX, &result), "`size`");
    INVALID(pleach_compile(options, "a", PLEACH_LANGUAGE_HLSL, ROOT, 1, NULL), "`result` is null");
    CHECK(result == NULL);
    INVALID(pleach_result_text(NULL, PLEACH_TEXT_MESSAGES, &text), "`result` is null");
    INVALID(pleach_result_decision_count(NULL, &count), "`result` is null");

    result = compile(options, "root.hlsl", ROOT, PLEACH_STATUS_OK);
    INVALID(pleach_result_text(result, 99, &text), "`kind`");
    INVALID(pleach_result_bytes(result, NULL, &count), "`data` is null");
    INVALID(pleach_result_resource(result, 0, NULL), "`item` is null");
    pleach_result_free(result);
    pleach_result_free(NULL);
    pleach_options_free(options);
    pleach_options_free(NULL);
}

int main(int count, char **arguments) {
    CHECK(count == 2 && same(pleach_version(), arguments[1]) && same(pleach_last_error(), ""));
    hlsl_gives_bytes_reflection_and_decisions();
    spirv_goes_out_and_in_again();
    wgsl_takes_overrides_and_prints_as_ir();
    shader_model_2_has_constants_and_limits();
    decisions_can_be_steered();
    includes_come_from_the_callback_and_then_from_folders();
    a_refusal_has_located_diagnostics();
    nulls_and_bad_enums_get_errors();
    puts("all checks hold");
    return 0;
}
