# cmake -S capi/example -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build
cmake_minimum_required(VERSION 3.16)
project(pleach_example C)

find_package(PkgConfig REQUIRED)
pkg_check_modules(pleach REQUIRED IMPORTED_TARGET pleach)

add_executable(example example.c)
target_link_libraries(example PRIVATE PkgConfig::pleach)
