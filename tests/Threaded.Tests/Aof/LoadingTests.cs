using Threaded.Configuration;
using Threaded.Persistence.Aof;
using Threaded.Persistence.Files;
using Threaded.Protocol;
using Threaded.Tests.Support;

namespace Threaded.Tests.Aof;

public sealed class LoadingTests : IDisposable
{
    private static readonly string[] Units = ["SET a 1", "#TS:17", "MULTI | INCR a | RPUSH list x yy | EXEC", "INCR a"];

    private readonly TempDirectory _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void A_file_cut_anywhere_is_valid_up_to_its_last_whole_unit()
    {
        byte[] log = AofFiles.Encode(string.Join('|', Units));
        int[] boundaries = [.. Enumerable.Range(0, Units.Length + 1).Select(count => AofFiles.Encode(string.Join('|', Units[..count])).Length)];
        for (int length = 0; length <= log.Length; length++)
        {
            long valid = boundaries.Last(boundary => boundary <= length);
            Assert.Equal((valid == length ? AofPiece.End : AofPiece.TornTail, valid), Scan(log[..length]));
            Assert.Equal((AofPiece.TornTail, valid), Scan([.. log[..length], .. new byte[40]]));
        }
    }

    [Fact]
    public void Random_damage_never_moves_the_valid_end_before_the_unit_that_it_is_in()
    {
        var random = new Random(3);
        byte[] unit = AofFiles.Encode(Units[2]), log = [.. Enumerable.Repeat(unit, 5).SelectMany(bytes => bytes)];
        for (int round = 0; round < 400; round++)
        {
            byte[] damaged = [.. log];
            int at = random.Next(log.Length);
            damaged[at] = (byte)"0123456789*$#\r\n-x\0"[random.Next(18)];
            (AofPiece end, long valid) = Scan(damaged);
            Assert.InRange(valid, at - at % unit.Length, log.Length);
            // Only the last unit can be taken for an interrupted write.
            if (end == AofPiece.TornTail) Assert.Equal(log.Length - unit.Length, valid);
        }
    }

    [Fact]
    public void A_torn_transaction_is_cut_off_and_writing_goes_on_from_there()
    {
        string path = AofFiles.Write(_folder.Path, AofFiles.Encode("SET a 1 | MULTI | INCR a | INCR b | EXEC")[..^3]);
        Assert.Contains("Unexpected end of file reading the append only file", Refusal("--aof-load-truncated", "no"));
        using (TestServer server = AofFiles.Open(_folder.Path))
        using (RespClient client = server.Connect())
        {
            client.Expect("MGET a b => [1, nil] \n SET c 1 => +OK");
            Assert.Contains("Truncating the AOF appendonly.aof.1.incr.aof at offset 27", server.Log);
        }
        Assert.Equal("SET a 1 | SELECT 0 | SET c 1", AofFiles.Describe(File.ReadAllBytes(path)));
    }

    [Theory]
    [InlineData("!!!", "Bad file format", "at offset 27: Expected prefix '*'")]
    [InlineData("PING\r\n", "Bad file format", "at offset 27: Expected prefix '*'")]
    [InlineData("*0\r\n", "Bad file format", "at offset 27: A command has no words")]
    [InlineData("*1\r\n$4\r\nPINGxx", "Bad file format", "at offset 39: Expected a line end")]
    [InlineData("*1\r\n$99999999999\r\n", "Bad file format", "Expected a length")]
    [InlineData("*1\r\n$2000000000\r\nPING\r\n", "Bad file format", "length runs over later commands")]
    [InlineData("*1\r\n$4\r\nEXEC\r\n", "Bad file format", "at offset 27: Unexpected EXEC")]
    [InlineData("*1\r\n$6\r\nJSON.X\r\n", "Unknown command 'JSON.X'", "at offset 27")]
    [InlineData("*1\r\n$3\r\nSET\r\n", "Wrong number of arguments for 'SET'", "at offset 27")]
    [InlineData("*2\r\n$6\r\nSELECT\r\n$2\r\n16\r\n", "A command failed", "DB index is out of range")]
    [InlineData("*1\r\n$4\r\nQUIT\r\n", "A command failed", "a command ended the replay")]
    public void Damage_stops_start_up_with_the_file_the_place_and_the_cause(string middle, string kind, string detail)
    {
        AofFiles.Write(_folder.Path, [.. AofFiles.Encode("SET a 1"), .. ByteText.Encode(middle), .. AofFiles.Encode("SET b 1")]);
        string refusal = Refusal();
        Assert.All([kind, AofFiles.FirstIncrement, detail], part => Assert.Contains(part, refusal));
    }

    [Fact]
    public void Only_the_last_file_with_data_may_be_torn()
    {
        byte[] torn = AofFiles.Encode("SET a 1 | SET b 1")[..^1];
        string last = AofFiles.Write(_folder.Path, torn, AofFiles.Encode("SET c 1"));
        Assert.Contains("the truncated file is not the last file", Refusal());
        File.Delete(last);
        Assert.Contains("appendonly.aof.2.incr.aof for reading: No such file or directory", Refusal());
        File.WriteAllBytes(last, []);
        Expect("MGET a b => [1, nil]");
    }

    [Theory]
    [InlineData("yes", "Error reading the RDB base file")]
    [InlineData("no", "the truncated file is not the last file")]
    public void A_base_that_ends_early_is_damage(string usesRdb, string cause)
    {
        using (TestServer server = AofFiles.Open(_folder.Path, "--aof-use-rdb-preamble", usesRdb))
        using (RespClient client = server.Connect())
        {
            client.Expect("SET a 1 => +OK");
            client.Rewrite();
        }
        string path = AofFiles.PathOf(_folder.Path, AofFiles.Names(_folder.Path)[0]);
        File.WriteAllBytes(path, File.ReadAllBytes(path)[..^2]);
        Assert.Contains(cause, Refusal());
    }

    [Fact]
    public void Keys_do_not_expire_while_their_later_writes_are_replayed()
    {
        AofFiles.Write(_folder.Path, AofFiles.Encode("RPUSH gone x | PEXPIREAT gone 1000 | RPUSH gone y | SET kept 1 PXAT 1000 | INCR kept | PERSIST kept"));
        Expect("EXISTS gone => :0 \n GET kept => 2");
    }

    [Fact]
    public void A_command_may_be_longer_than_the_read_buffer_and_than_clients_may_send()
    {
        AofFiles.Write(_folder.Path, [.. AofFiles.Encode("SET a 1"), .. RespClient.Encode("SET", "big", new byte[3_000_000]), .. AofFiles.Encode("INCR a")]);
        Expect("STRLEN big => :3000000 \n GET a => 2", "--proto-max-bulk-len", "1mb");
    }

    [Fact]
    public void A_single_file_is_moved_into_the_folder_only_once_it_has_loaded()
    {
        File.WriteAllBytes(_folder.PathOf("appendonly.aof"), [.. AofFiles.Encode("SET a 1"), .. "?"u8]);
        Assert.Contains("Bad file format", Refusal());
        File.WriteAllBytes(_folder.PathOf("appendonly.aof"), AofFiles.Encode("SET a 1"));
        Expect("INCR a => :2");
        Assert.Equal(["appendonly.aof", AofFiles.FirstIncrement, AofFiles.Manifest], AofFiles.Names(_folder.Path));
        Assert.False(File.Exists(_folder.PathOf("appendonly.aof")));
        Expect("GET a => 2");
    }

    [Theory]
    [InlineData("", "Found an empty AOF manifest")]
    [InlineData("file a seq 1 type i", "the last line is unfinished")]
    [InlineData("file a seq 1 type i\n\n", "line 2: Invalid AOF manifest file format")]
    [InlineData("file a seq x type i\n", "Invalid AOF manifest file format")]
    [InlineData("file ../a seq 1 type h\n", "File can't be a path")]
    [InlineData("file a seq 1 type b\nfile b seq 2 type b\n", "duplicate base")]
    [InlineData("file a seq 2 type i\nfile b seq 2 type i\n", "non-monotonic")]
    [InlineData("file a seq 1 type z\n", "Unknown AOF file type")]
    public void A_damaged_manifest_stops_start_up(string manifest, string cause)
    {
        Directory.CreateDirectory(AofFiles.PathOf(_folder.Path, ""));
        File.WriteAllText(AofFiles.PathOf(_folder.Path, AofFiles.Manifest), manifest);
        Assert.Contains(cause, Refusal());
    }

    [Fact]
    public void A_manifest_keeps_odd_names_and_skips_what_later_versions_add()
    {
        var manifest = new AofManifest { Base = new AofPart("a \"b\"\n'é\t", 7), History = [new AofPart("x.1.incr.aof", 1)] };
        AofManifest read = AofManifest.Parse([.. "# note\n"u8, .. manifest.ToBytes()], "test");
        Assert.Equal(manifest.Base, read.Base);
        Assert.Equal(new AofPart("x.2.incr.aof", 2), read.NextIncrement("x"));
        Assert.Equal([new AofPart("a", 3)], AofManifest.Parse("file a seq 3 type i startoffset 0 endoffset 99\n"u8, "test").Parts);
    }

    private (AofPiece End, long ValidOffset) Scan(byte[] log)
    {
        File.WriteAllBytes(_folder.PathOf("log"), log);
        using DataFile file = new FileSystem().OpenRead(_folder.PathOf("log"));
        var scanner = new AofScanner(file, 0);
        AofPiece piece;
        while ((piece = scanner.Next()) is AofPiece.Commands or AofPiece.Annotation) continue;
        return (piece, scanner.ValidOffset);
    }

    private void Expect(string transcript, params string[] arguments)
    {
        using TestServer server = AofFiles.Open(_folder.Path, arguments);
        using RespClient client = server.Connect();
        client.Expect(transcript);
    }

    private string Refusal(params string[] arguments)
    {
        string[] before = AofFiles.Fingerprint(_folder.Path);
        string message = Assert.Throws<StartupException>(() => AofFiles.Open(_folder.Path, arguments)).Message;
        Assert.Equal(before, AofFiles.Fingerprint(_folder.Path));
        return message;
    }
}
