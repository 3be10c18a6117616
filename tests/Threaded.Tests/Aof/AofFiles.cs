using Threaded.Protocol;
using Threaded.Tests.Support;

namespace Threaded.Tests.Aof;

/// <summary>Makes and looks at AOF files with the default names, without the server's own reader.</summary>
internal static class AofFiles
{
    public const string Manifest = "appendonly.aof.manifest", FirstIncrement = "appendonly.aof.1.incr.aof";

    public static string PathOf(string directory, string name) => Path.Combine(directory, "appendonlydir", name);

    public static string[] Names(string directory) => [.. Directory.GetFiles(PathOf(directory, "")).Select(path => Path.GetFileName(path)).Order()];

    public static string LastIncrement(string directory) => PathOf(directory, File.ReadLines(PathOf(directory, Manifest)).Last().Split(' ')[1]);

    /// <summary>RESP for commands written as <c>SET a 1 | DEL a</c>. One that starts with '#' is an annotation.</summary>
    public static byte[] Encode(string commands) =>
    [
        .. commands.Split('|', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries)
            .SelectMany(command => command[0] == '#' ? ByteText.Encode($"{command}\r\n") : RespClient.Encode([.. command.Split(' ')])),
    ];

    /// <summary>The reverse of <see cref="Encode"/>, for arguments without line ends.</summary>
    public static string Describe(byte[] log)
    {
        var lines = new Queue<string>(ByteText.Decode(log).Split("\r\n")[..^1]);
        List<string> commands = [];
        while (lines.TryDequeue(out string? line))
        {
            commands.Add(line[0] == '#' ? line : string.Join(' ', Enumerable.Range(0, 2 * int.Parse(line[1..])).Select(_ => lines.Dequeue()).Where((_, at) => at % 2 == 1)));
        }
        return string.Join(" | ", commands);
    }

    /// <summary>Writes incremental files and their manifest, and returns the path of the last file.</summary>
    public static string Write(string directory, params byte[][] increments)
    {
        Directory.CreateDirectory(PathOf(directory, ""));
        File.WriteAllText(PathOf(directory, Manifest), string.Concat(increments.Select((_, at) => $"file appendonly.aof.{at + 1}.incr.aof seq {at + 1} type i\n")));
        for (int at = 0; at < increments.Length; at++) File.WriteAllBytes(PathOf(directory, $"appendonly.aof.{at + 1}.incr.aof"), increments[at]);
        return LastIncrement(directory);
    }

    /// <summary>Every file's name and content, to show that nothing has changed.</summary>
    public static string[] Fingerprint(string directory) =>
        [.. Directory.GetFiles(directory, "*", SearchOption.AllDirectories).Order().Select(path => $"{path} {Convert.ToHexString(File.ReadAllBytes(path))}")];

    public static TestServer Open(string directory, params string[] arguments) => new(["--dir", directory, "--appendonly", "yes", .. arguments]);

    public static void WaitForRewrite(this RespClient client) => Eventually.True(
        () => client.Call("INFO", "persistence").Text is var info && info.Contains("aof_rewrite_in_progress:0") && info.Contains("aof_rewrite_scheduled:0"),
        "the rewrite to end");

    public static void Rewrite(this RespClient client)
    {
        client.Expect("BGREWRITEAOF => +Background append only file rewriting started");
        client.WaitForRewrite();
    }
}
