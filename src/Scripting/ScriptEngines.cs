namespace Threaded.Scripting;

/// <summary>The engines of one server.</summary>
internal sealed class ScriptEngines(ServerContext server)
{
    /// <summary>The engine of a script that has no shebang.</summary>
    public const string DefaultName = "lua";

    public IScriptEngine[] All => field ??= server.Services.All<IScriptEngine>();

    public IScriptEngine? Find(string name) => Array.Find(All, engine => engine.Name.Equals(name, StringComparison.OrdinalIgnoreCase));
}
