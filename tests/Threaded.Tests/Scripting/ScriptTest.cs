using Threaded.Tests.Support;

namespace Threaded.Tests.Scripting;

/// <summary>A server and a client for one test.</summary>
public abstract class ScriptTest : IDisposable
{
    private protected ScriptTest(params string[] arguments)
    {
        Server = new TestServer(arguments);
        Client = Server.Connect();
    }

    private protected TestServer Server { get; }

    private protected RespClient Client { get; }

    public void Dispose()
    {
        Client.Dispose();
        Server.Dispose();
        GC.SuppressFinalize(this);
    }

    private protected string Eval(string script, params string[] keys) => Client.Call(["EVAL", script, keys.Length, .. keys]).ToString();

    private protected string Load(string library, string code) => Client.Call("FUNCTION", "LOAD", "REPLACE", $"#!lua name={library}\n{code}").ToString();
}
