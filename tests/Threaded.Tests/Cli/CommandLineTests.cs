using System.Diagnostics;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Threaded.Tests.Io;
using Threaded.Tests.Support;

namespace Threaded.Tests.Cli;

public sealed class CommandLineTests : IDisposable
{
    private readonly ServerProcess _redis = ServerProcess.Redis();

    private static string Program => Path.Combine(AppContext.BaseDirectory, "threaded-cli");

    public void Dispose() => _redis.Dispose();

    [Fact]
    public void Replies_look_as_they_do_in_redis_cli()
    {
        string[][] commands =
        [
            ["nosuch"], ["ping"], ["keys", "none"], ["hgetall", "none"], ["smembers", "none"], ["-r", "2", "echo", "é"],
            ["eval", """return {1,{2,{},"a\n\7\8\12\127"},{err="E x"},{ok="S"},false,6,7,8,9,{1,2}}""", "0"],
            .. "double null set map true".Split(' ').Select(type => new[] { "-3", "debug", "protocol", type }),
        ];
        foreach (string format in new[] { "--raw", "--no-raw", "--csv" })
        {
            foreach (string[] command in commands)
            {
                string[] args = ["-h", "127.0.0.1", "-p", $"{_redis.Port}", format, .. command];
                Assert.Equal(Tool.Run("redis-cli", args).Output, CliRun.Of(args).Succeeded());
            }
        }
    }

    [Theory]
    [InlineData("--json debug protocol map", "{\"0\":false,\"1\":true,\"2\":false}\n")]
    [InlineData("""--quoted-json --quoted-input echo '"\xf0\""'""", "\"\\\\xf0\\\\\\\"\"\n")]
    [InlineData("-3 --no-raw debug protocol attrib", "\"Some real reply following the attribute\"\n")]
    [InlineData("-3 --no-raw eval 'return {map={a={1,2}}}' 0", "1# \"a\" => \n   1) (integer) 1\n   2) (integer) 2\n")]
    [InlineData("-d , -D ';' eval 'return {1,2}' 0", "1,2;")]
    public void Formats_cover_RESP3_and_binary_values(string line, string expected) => Assert.Equal(expected, Run(line).Succeeded());

    [Fact]
    public void Binary_values_pass_through_standard_input_and_output()
    {
        const string Value = "a\0\r\n\udcff";
        Run("-x set one", Value).Succeeded();
        Run("-X here mset two here three 3", Value).Succeeded();

        Assert.Equal($"{Value}|{Value}|3", Run("-d '|' -D '' mget one two three").Succeeded());
        Assert.Equal("\"a\\u0000\\r\\n\udcff\"\n", Run("--json get one").Succeeded());
        Assert.Equal(new CliRun(1, "Invalid quoted string\n", ""), Run("--quoted-input get '\"a'"));
        Assert.Contains("tag not match", Run("-X here set a b").Failed());
    }

    [Fact]
    public void The_program_keeps_binary_arguments_and_stops_when_its_reader_does()
    {
        string cli = $"'{Program}' -h 127.0.0.1 -p {_redis.Port}";

        Tool.Result result = Tool.Run("sh", "-c", $"{cli} --no-raw -r -1 echo \"$(printf 'a\\377')\" | head -n 1");

        Assert.Equal("\"a\\xff\"\n", result.Output);
    }

    [Fact]
    public void A_subscriber_prints_messages_as_they_come()
    {
        using RespClient client = _redis.Connect();
        using Process cli = Process.Start(new ProcessStartInfo(Program, $"-h 127.0.0.1 -p {_redis.Port} --csv subscribe a b") { RedirectStandardOutput = true })!;
        try
        {
            Assert.Equal("\"subscribe\",\"a\",1", cli.StandardOutput.ReadLine());
            Assert.Equal("\"subscribe\",\"b\",2", cli.StandardOutput.ReadLine());
            client.Run("PUBLISH b hello");
            Assert.Equal("\"message\",\"b\",\"hello\"", cli.StandardOutput.ReadLine());
        }
        finally
        {
            cli.Kill();
        }
    }

    [Fact]
    public void Piped_lines_run_in_order_and_e_reports_any_error()
    {
        const string Script = "2 incr n\nget \"n\nsubscribe a b\nunsubscribe a b\nselect 1\nget n\nquit\nping\n";

        Assert.Equal("1\n2\nInvalid argument(s)\n\"subscribe\",\"a\",1\n\"subscribe\",\"b\",2\n\"unsubscribe\",\"a\",1\n\"unsubscribe\",\"b\",0\n\"OK\"\nNULL\n",
            Run("--csv", Script).Succeeded());
        Assert.Equal(1, Run("-e", "nosuch\nping\n").Status);
        Assert.StartsWith("ERR unknown command", Run("-e nosuch").Failed());
    }

    [Fact]
    public void Pushes_are_shown_only_on_request()
    {
        const string Script = "del k\nclient tracking on\nget k\nset k 1\nping\n";

        Assert.Contains("-> invalidate: 'k'\n", Run("-3 --no-raw --show-pushes yes", Script).Succeeded());
        Assert.Equal("(integer) 1\nOK\n(nil)\nOK\nPONG\n", Run("-3 --no-raw", Script).Succeeded());
    }

    [Fact]
    public void Credentials_come_from_a_URI_the_environment_or_standard_input()
    {
        Run("acl setuser ann on >p@ss ~* +@all").Succeeded();

        Assert.Contains(" db=2 ", Run($"-u redis://ann:p%40ss@127.0.0.1:{_redis.Port}/2 client info").Succeeded());
        Assert.Equal("ann\n", CliRun.Against(_redis.Port, "--user ann acl whoami", "", ("REDISCLI_AUTH", "p@ss")).Succeeded());
        Assert.Equal("ann\n", Run("--user ann --askpass acl whoami", "p@ss\n").Succeeded());
    }

    [Fact]
    public void A_command_never_runs_in_the_wrong_database()
    {
        Assert.StartsWith("SELECT 99 failed", Run("-n 99 set k v").Failed());
        Assert.Equal("0\n", Run("dbsize").Succeeded());
    }

    [Fact]
    public void Eval_splits_keys_from_arguments_at_the_comma()
    {
        using var directory = new TempDirectory();

        Assert.Equal("\"a\",\"b\",\"c\",1\n", Run($"--csv --eval {directory.Write("s.lua", "return {KEYS[1], KEYS[2], ARGV[1], #ARGV}")} a b , c").Succeeded());
    }

    [Fact]
    public void TLS_checks_the_server_and_presents_the_client()
    {
        using var directory = new TempDirectory();
        using var identity = new TestCertificate();
        using ECDsa privateKey = identity.Certificate.GetECDsaPrivateKey()!;
        string certificate = directory.Write("cert.pem", identity.Certificate.ExportCertificatePem()), key = directory.Write("key.pem", privateKey.ExportPkcs8PrivateKeyPem());
        int port = Ports.Next();
        using var secure = ServerProcess.Redis("--tls-port", $"{port}", "--tls-cert-file", certificate, "--tls-key-file", key, "--tls-ca-cert-file", certificate);

        Assert.Equal("PONG\n", CliRun.Against(port, $"--tls --cacert {certificate} --cert {certificate} --key {key} ping").Succeeded());
        Assert.Contains("certificate was rejected", CliRun.Against(port, $"--tls --cert {certificate} --key {key} ping").Failed());
        Assert.NotEmpty(CliRun.Against(port, $"--tls --cacert {certificate} ping").Failed());
    }

    private CliRun Run(string line, string input = "") => CliRun.Against(_redis.Port, line, input);
}
