namespace Threaded.Scripting.Lua.Compiler;

internal static class LuaCompiler
{
    /// <summary>Compiles source text, or throws a <see cref="LuaError"/>. Pass the state when a running script is the one compiling.</summary>
    public static Prototype Compile(ReadOnlyMemory<byte> source, ChunkName chunk, LuaState? state = null) =>
        StatementCompiler.Compile(new Parser(new Lexer(source, chunk, state)).ParseChunk(), chunk);
}
