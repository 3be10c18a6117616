namespace Threaded.Scripting.Lua.Compiler;

internal static class LuaCompiler
{
    /// <summary>Compiles source text, or throws a <see cref="LuaError"/>. Pass the state when a running script is the one compiling.</summary>
    public static Prototype Compile(ReadOnlyMemory<byte> source, ChunkName chunk, LuaState? state = null) => CompileTree(source, chunk, state).Code!;

    /// <summary>As <see cref="Compile"/>, but returns the syntax tree, in which each function has its code.</summary>
    public static FunctionSyntax CompileTree(ReadOnlyMemory<byte> source, ChunkName chunk, LuaState? state = null)
    {
        FunctionSyntax tree = new Parser(new Lexer(source, chunk, state)).ParseChunk();
        StatementCompiler.Compile(tree, chunk);
        return tree;
    }
}
