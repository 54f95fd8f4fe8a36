"""Writes pixel shaders that can be made as long as wished, as SPIR-V assembly or HLSL.

The SPIR-V is what a front end emits: every variable is a local that is loaded at each use.
It does not come from one because glslang takes minutes over 10,000 ifs.
"""

import itertools

HEADER = """OpCapability Shader
%glsl = OpExtInstImport "GLSL.std.450"
OpMemoryModel Logical GLSL450
OpEntryPoint Fragment %main "main" %input %output
OpExecutionMode %main OriginUpperLeft
OpDecorate %input Location 0
OpDecorate %output Location 0
OpDecorate %texture DescriptorSet 0
OpDecorate %texture Binding 0
%void = OpTypeVoid
%function = OpTypeFunction %void
%bool = OpTypeBool
%float = OpTypeFloat 32
%vec2 = OpTypeVector %float 2
%image = OpTypeImage %float 2D 0 0 0 1 Unknown
%vec4 = OpTypeVector %float 4
%sampled = OpTypeSampledImage %image
%local = OpTypePointer Function %float
%input_pointer = OpTypePointer Input %vec4
%output_pointer = OpTypePointer Output %vec2
%texture_pointer = OpTypePointer UniformConstant %sampled
%input = OpVariable %input_pointer Input
%output = OpVariable %output_pointer Output
%texture = OpVariable %texture_pointer UniformConstant"""

LOCALS = "xyz"
KINDS_OF_ARM = 3


class Writer:
    def __init__(self) -> None:
        self.ids = (f"%t{number}" for number in itertools.count())
        self.constants: dict[float, str] = {}
        self.code = ["%main = OpFunction %void None %function", "%entry = OpLabel"]
        self.code += [f"%{name} = OpVariable %local Function" for name in LOCALS]
        given = self.value("OpLoad %vec4 %input")
        for index, name in enumerate(LOCALS):
            self.store(name, self.value(f"OpCompositeExtract %float {given} {index}"))

    def value(self, instruction: str) -> str:
        result = next(self.ids)
        self.code.append(f"{result} = {instruction}")
        return result

    def constant(self, number: float) -> str:
        return self.constants.setdefault(number, f"%c{len(self.constants)}")

    def load(self, name: str) -> str:
        return self.value(f"OpLoad %float %{name}")

    def store(self, name: str, value: str) -> None:
        self.code.append(f"OpStore %{name} {value}")

    def arithmetic(self, op: str, left: str, right: str) -> str:
        return self.value(f"OpF{op} %float {left} {right}")

    def call(self, function: str, argument: str) -> str:
        return self.value(f"OpExtInst %float %glsl {function} {argument}")

    def pair(self) -> str:
        return self.value(
            f"OpCompositeConstruct %vec2 {self.load('x')} {self.load('y')}"
        )

    def arm(self, index: int) -> None:
        """The kinds come in turn: two that are cheap, and one that is worth a branch."""
        number = self.constant(index + 0.5)
        scaled = self.arithmetic("Mul", self.load("x"), number)
        match index % KINDS_OF_ARM:
            case 0:  # x = x * n + y
                self.store("x", self.arithmetic("Add", scaled, self.load("y")))
            case 1:  # y = sqrt(x * n)
                self.store("y", self.call("Sqrt", scaled))
            case _:  # x = textureLod(t, vec2(x, y), x * n).r; y = sin(y)
                texture = self.value("OpLoad %sampled %texture")
                texel = self.value(
                    f"OpImageSampleExplicitLod %vec4 {texture} {self.pair()} Lod {scaled}"
                )
                self.store("x", self.value(f"OpCompositeExtract %float {texel} 0"))
                self.store("y", self.call("Sin", self.load("y")))

    def begin_if(self, tested: str, index: int, has_else: bool, length: int = 1) -> str:
        """Writes `if (tested < n)` and `length` arms' worth of code, and opens the `else`.

        Gives the label after both.
        """
        then, otherwise, merge = itertools.islice(self.ids, 3)
        condition = self.value(
            f"OpFOrdLessThan %bool {tested} {self.constant(index + 0.25)}"
        )
        self.code += [
            f"OpSelectionMerge {merge} None",
            f"OpBranchConditional {condition} {then} {otherwise if has_else else merge}",
            f"{then} = OpLabel",
        ]
        for piece in range(length):
            self.arm(index + piece)
        if has_else:
            self.code += [f"OpBranch {merge}", f"{otherwise} = OpLabel"]
        return merge

    def end_if(self, merge: str) -> None:
        self.code += [f"OpBranch {merge}", f"{merge} = OpLabel"]

    def finish(self) -> str:
        end = [f"OpStore %output {self.pair()}", "OpReturn", "OpFunctionEnd"]
        constants = (
            f"{name} = OpConstant %float {number}"
            for number, name in self.constants.items()
        )
        return "\n".join([HEADER, *constants, *self.code, *end]) + "\n"


def in_a_row(count: int) -> str:
    """Each condition depends on the ifs before. Every other if has an `else` like its `then`."""
    writer = Writer()
    for index in range(count):
        has_else = index % 2 == 1
        tested = writer.arithmetic("Mul", writer.load("x"), writer.load("y"))
        merge = writer.begin_if(tested, index, has_else)
        if has_else:
            writer.arm(index + KINDS_OF_ARM)
        writer.end_if(merge)
    return writer.finish()


def else_ifs(count: int) -> str:
    writer = Writer()
    merges = [writer.begin_if(writer.load("z"), i, i + 1 < count) for i in range(count)]
    for merge in reversed(merges):
        writer.end_if(merge)
    return writer.finish()


def twin_arms(length: int) -> str:
    """One if, whose arms differ in their constants and in one statement out of ten."""
    writer = Writer()
    merge = writer.begin_if(writer.load("z"), 0, has_else=True, length=length)
    for index in range(length):
        writer.arm(index + KINDS_OF_ARM + (index % 10 == 9))
    writer.end_if(merge)
    return writer.finish()


def hlsl_ifs(count: int) -> str:
    """The ifs of `in_a_row`, each in a function of its own and behind a macro."""
    arms = (
        "x = SCALED({0}) + y;",
        "y = sqrt(SCALED({0}));",
        "x = image.SampleLevel(filter, float2(x, y), SCALED({0})).r; y = sin(y);",
    )
    lines = ["#define SCALED(n) (x * n)", "Texture2D image;", "SamplerState filter;"]
    for index in range(count):
        arm = arms[index % KINDS_OF_ARM]
        code = f"if (x * y < {index + 0.25}) {{ {arm.format(index + 0.5)} }}"
        if index % 2 == 1:
            code += f" else {{ {arm.format(index + KINDS_OF_ARM + 0.5)} }}"
        lines.append(f"void step{index}(inout float x, inout float y) {{ {code} }}")
    lines.append("float2 main(float2 p : TEXCOORD) : SV_Target {")
    lines += [f"    step{index}(p.x, p.y);" for index in range(count)]
    return "\n".join([*lines, "    return p;", "}"]) + "\n"
