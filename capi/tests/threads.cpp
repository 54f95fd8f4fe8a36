// Many threads share one set of options and one result, and each must see what one thread sees.
#include <pleach.h>

#include <atomic>
#include <iostream>
#include <memory>
#include <string>
#include <thread>
#include <vector>

using Result = std::unique_ptr<PleachResult, decltype(&pleach_result_free)>;

static Result compile(const PleachOptions *options, int variant) {
    const std::string source = "float4 main(float x : X) : SV_Target { if (x > " + std::to_string(variant) +
                               ") x = sin(x) * 2; else x = sin(1 - x) * 3; return x; }";
    PleachResult *result = nullptr;
    pleach_compile(options, "twins.hlsl", PLEACH_LANGUAGE_HLSL, source.data(), source.size(), &result);
    return {result, pleach_result_free};
}

static std::string listing(const Result &result) {
    const char *text = nullptr;
    return pleach_result_text(result.get(), PLEACH_TEXT_ASSEMBLY, &text) == PLEACH_STATUS_OK ? text : "";
}

int main() {
    constexpr int THREADS = 8, ROUNDS = 10;
    PleachOptions *options = nullptr;
    if (pleach_options_new("ps_5_0", &options) != PLEACH_STATUS_OK) return 1;

    // Nothing is compiled before the threads start, so they also race to fill the library's tables.
    std::vector<std::string> listings(THREADS);
    std::atomic<int> faults{0};
    auto on_every_thread = [](auto work) {
        std::vector<std::thread> threads;
        for (int index = 0; index < THREADS; index++) threads.emplace_back(work, index);
        for (auto &thread : threads) thread.join();
    };
    on_every_thread([&](int index) {
        listings[index] = listing(compile(options, index));
        for (int round = 0; round < ROUNDS; round++) {
            const std::string target = "target" + std::to_string(index);
            PleachOptions *none = nullptr;
            pleach_options_new(target.c_str(), &none);
            faults += listing(compile(options, index)) != listings[index];
            faults += std::string(pleach_last_error()).find(target) == std::string::npos;
        }
    });
    for (int index = 0; index < THREADS; index++)
        faults += listings[index].empty() || listings[index] != listing(compile(options, index));

    const Result shared = compile(options, 0);
    on_every_thread([&](int) { faults += listing(shared) != listings[0]; });

    pleach_options_free(options);
    std::cout << (faults == 0 ? "all threads agree\n" : "the threads differ\n");
    return faults != 0;
}
