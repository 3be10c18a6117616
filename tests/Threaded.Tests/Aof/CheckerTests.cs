using Threaded.CheckAof;
using Threaded.Persistence.Aof;
using Threaded.Tests.Support;

namespace Threaded.Tests.Aof;

public sealed class CheckerTests : IDisposable
{
    private readonly TempDirectory _folder = new();

    private string Manifest => AofFiles.PathOf(_folder.Path, AofFiles.Manifest);

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void The_program_accepts_what_the_server_wrote_and_notices_a_damaged_base()
    {
        using (TestServer server = AofFiles.Open(_folder.Path))
        using (RespClient client = server.Connect())
        {
            DataSet.Fill(client);
            client.Rewrite();
            DataSet.Change(client);
        }
        string program = Path.Combine(AppContext.BaseDirectory, "threaded-check-aof");
        Tool.Result whole = Tool.Run(program, Manifest);
        Assert.Equal((0, true), (whole.ExitCode, whole.Output.EndsWith("All AOF files and manifest are valid\n", StringComparison.Ordinal)));

        string path = AofFiles.PathOf(_folder.Path, "appendonly.aof.2.base.rdb");
        byte[] bytes = File.ReadAllBytes(path);
        bytes[^1] ^= 1;
        File.WriteAllBytes(path, bytes);
        Tool.Result damaged = Tool.Run(program, "--fix", Manifest);
        Assert.Equal((1, true), (damaged.ExitCode, damaged.Output.Contains("RDB CRC error")));
        Assert.Equal(1, Tool.Run(program, "--truncate-to-timestamp", "soon", Manifest).ExitCode);
    }

    [Fact]
    public void Fixing_cuts_before_the_damaged_transaction_and_only_when_told_to()
    {
        string path = AofFiles.Write(_folder.Path, [.. AofFiles.Encode("SET a 1 | MULTI | SET b 1"), .. "??"u8, .. AofFiles.Encode("EXEC")]);
        string[] before = AofFiles.Fingerprint(_folder.Path);
        Assert.Contains("is not valid", Failure(new AofChecker(new StringReader("y"), TextWriter.Null)));
        Assert.Contains("Aborting", Failure(new AofChecker(new StringReader("n"), TextWriter.Null) { Fixes = true }));
        Assert.Contains("Aborting", Failure(new AofChecker(TextReader.Null, TextWriter.Null) { Fixes = true }));
        Assert.Equal(before, AofFiles.Fingerprint(_folder.Path));

        var output = new StringWriter();
        new AofChecker(new StringReader("y"), output) { Fixes = true }.Check(Manifest);
        Assert.Contains("size=85, ok_up_to=27, ok_up_to_line=8, diff=58", output.ToString());
        Assert.Equal("SET a 1", AofFiles.Describe(File.ReadAllBytes(path)));
    }

    [Fact]
    public void A_file_that_others_follow_is_never_cut()
    {
        AofFiles.Write(_folder.Path, AofFiles.Encode("#TS:1 | SET a 1 | #TS:2 | MULTI"), AofFiles.Encode("SET b 1"));
        string[] before = AofFiles.Fingerprint(_folder.Path);
        Assert.Contains("not the last file", Failure(new AofChecker(new StringReader("y"), TextWriter.Null) { Fixes = true }));
        Assert.Contains("not the last file", Failure(new AofChecker(TextReader.Null, TextWriter.Null) { LastSecond = 1 }));
        Assert.Contains("nothing before timestamp", Failure(new AofChecker(TextReader.Null, TextWriter.Null) { LastSecond = 0 }));
        Assert.Equal(before, AofFiles.Fingerprint(_folder.Path));
    }

    [Theory]
    [InlineData(30, "#TS:10 | SET a 1 | #TS:20 | SET a 2 | MULTI | SET a 3 | #TS:30 | SET a 4 | EXEC")]
    [InlineData(29, "#TS:10 | SET a 1 | #TS:20 | SET a 2")]
    [InlineData(10, "#TS:10 | SET a 1")]
    public void Going_back_to_a_time_keeps_whole_transactions(long second, string kept)
    {
        string path = AofFiles.Write(_folder.Path, AofFiles.Encode("#TS:10 | SET a 1 | #TS:20 | SET a 2 | MULTI | SET a 3 | #TS:30 | SET a 4 | EXEC"));
        new AofChecker(TextReader.Null, TextWriter.Null) { LastSecond = second }.Check(Manifest);
        Assert.Equal(kept, AofFiles.Describe(File.ReadAllBytes(path)));
    }

    private string Failure(AofChecker checker) => Assert.Throws<AofException>(() => checker.Check(Manifest)).Message;
}
