using System.Numerics;
using System.Runtime.InteropServices;

namespace Threaded.Compare.Servers;

internal sealed class GarnetKind(string program) : ServerKind(Garnet, program)
{
    private const int IndexBytesPerKey = 16, Megabyte = 1024 * 1024;

    public override CommandLine CommandFor(ServerSetup setup, int port, bool loadSnapshot)
    {
        if (setup.IsCluster) throw new CompareException("Its cluster mode is not set up here");
        if (setup.Replicates) throw new CompareException("It replicates only in cluster mode");

        // Its index keeps the size it starts with: too small is slow, and too large would count against its memory.
        ulong indexMegabytes = BitOperations.RoundUpToPowerOf2((ulong)(setup.ExpectedKeys * IndexBytesPerKey / Megabyte + 1));
        List<string> arguments = ["--port", $"{port}", "--bind", "127.0.0.1", "--index", $"{indexMegabytes}m", "--checkpointdir", "."];
        if (setup.Durability == Durability.EverySecond) arguments.AddRange("--aof", "--aof-commit-freq", "1000");
        if (setup.Durability == Durability.Always) arguments.AddRange("--aof", "--aof-commit-wait");
        if (setup.RunsScripts) arguments.AddRange("--lua", "--lua-transaction-mode");
        // Its default storage device fails without libaio.
        if (!NativeLibrary.TryLoad("libaio.so.1", out _)) arguments.AddRange("--device-type", "RandomAccess");
        if (loadSnapshot) arguments.Add("--recover");
        return new CommandLine(Program, arguments)
        {
            // These make it much faster on few cores.
            Variables = new Dictionary<string, string>
            {
                ["DOTNET_SYSTEM_NET_SOCKETS_INLINE_COMPLETIONS"] = "1",
                ["DOTNET_ThreadPool_UnfairSemaphoreSpinLimit"] = "0",
            },
        };
    }

    // Its INFO counts clients only when it samples metrics.
    public override long CountClients(ControlClient client) => client.Call("CLIENT", "LIST").AsSpan().Count('\n');

    public override bool HasSaved(ControlClient client) => client.Call("LASTSAVE") != "0";
}
