namespace Threaded.Tests.Scripting;

/// <summary>Writes Lua programs that always end, and that mix locals, closures, varargs and short circuits to try the code generator.</summary>
internal sealed class RandomProgram(Random random)
{
    private const string Prelude = "local a, b, c, d, t = 1, 2, nil, false, {} local function id(...) return ... end "
        + "local function n(x) return tonumber(x) or 7 end local function log(...) t[#t + 1] = {select('#', ...), ...} end ";

    public string Next() => $"{Prelude}{Block(3)} {Block(3)} return a, b, c, d, t";

    private string Variable() => Pick("a", "b", "c", "d");

    private string Pick(params string[] choices) => choices[random.Next(choices.Length)];

    private string Block(int depth) => string.Join("; ", Enumerable.Range(0, random.Next(1, 4)).Select(_ => Statement(depth))) + ";";

    private string Values(int depth) => string.Join(", ", Enumerable.Range(0, random.Next(1, 4)).Select(_ => Value(depth)));

    private string Statement(int depth) => random.Next(depth > 0 ? 11 : 5) switch
    {
        0 => $"{Variable()} = {Value(3)}",
        1 => $"{Variable()}, t.x, {Variable()} = {Values(2)}",
        2 => $"local {Variable()}, {Variable()} = {Values(2)}",
        3 or 4 => $"log({Values(2)})",
        5 => $"if {Value(3)} then {Block(depth - 1)} elseif {Value(2)} then {Block(depth - 1)} else {Block(depth - 1)} end",
        6 => $"for {Variable()} = 1, 2 do {Block(depth - 1)} if {Value(1)} then break end end",
        7 => $"for {Variable()}, {Variable()} in ipairs({{{Values(1)}}}) do {Block(depth - 1)} end",
        8 => $"do local k = 0 repeat k = k + 1; {Block(depth - 1)} until k > 1 or {Value(2)} end",
        9 => $"log((function({Variable()}, ...) {Block(depth - 1)} return {Values(2)} end)({Values(1)}))",
        _ => $"do local function f(...) {Block(depth - 1)} end f({Values(1)}) f() end",
    };

    private string Value(int depth) => random.Next(depth > 0 ? 14 : 3) switch
    {
        0 or 1 => Variable(),
        2 => Pick("nil", "true", "false", "3", "0.5", "'4'", "'s'", "...", "(...)", "t.x"),
        3 or 4 => $"{Value(depth - 1)} {Pick("and", "or")} {Value(depth - 1)}",
        5 => $"({Value(depth - 1)})",
        6 => $"not {Value(depth - 1)}",
        7 => $"{Value(depth - 1)} {Pick("==", "~=")} {Value(depth - 1)}",
        8 => $"(n({Value(depth - 1)}) {Pick("<", "<=", ">", ">=", "+", "-", "..")} n({Value(depth - 1)}))",
        9 => $"id({Values(depth - 1)})",
        10 => $"({{{Values(depth - 1)}}})[{Pick("1", "2", "3")}]",
        11 => $"#{{{Values(depth - 1)}}}",
        12 => $"({{k = {Value(depth - 1)}, {Values(depth - 1)}}}).k",
        _ => $"(function(...) return {Value(depth - 1)} end)({Values(depth - 1)})",
    };
}
