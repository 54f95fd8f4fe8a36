// Compiles a pixel shader, and prints its listing.
#include <pleach.h>
#include <stdio.h>
#include <string.h>

static const char SOURCE[] = "float4 main(float x : X) : SV_Target {\n"
                             "    [flatten] if (x > 0) x = sqrt(x);\n"
                             "    return x;\n"
                             "}\n";

int main(void) {
    PleachOptions *options = NULL;
    PleachResult *result = NULL;
    const char *listing = NULL;

    PleachStatus status = pleach_options_new("ps_4_0", &options);
    if (status == PLEACH_STATUS_OK)
        status = pleach_compile(options, "root.hlsl", PLEACH_LANGUAGE_HLSL, SOURCE, strlen(SOURCE), &result);
    if (status == PLEACH_STATUS_OK)
        status = pleach_result_text(result, PLEACH_TEXT_ASSEMBLY, &listing);

    if (status == PLEACH_STATUS_OK)
        fputs(listing, stdout);
    else
        fprintf(stderr, "%s\n", pleach_last_error());

    pleach_result_free(result);
    pleach_options_free(options);
    return status != PLEACH_STATUS_OK;
}
