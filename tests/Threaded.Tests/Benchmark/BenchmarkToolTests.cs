using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Text.Json;
using Threaded.Benchmark;
using Threaded.Tests.Io;

namespace Threaded.Tests.Benchmark;

public sealed class BenchmarkToolTests : IDisposable
{
    private readonly DirectoryInfo _directory = Directory.CreateTempSubdirectory("threaded-benchmark-");

    public void Dispose() => _directory.Delete(recursive: true);

    [Theory]
    [InlineData("-c 7 -P 5 --threads 3")]
    [InlineData("-c 2 --threads 10 --io-backend dotnetty")]
    [InlineData("-c 3 -P 4 --threads 2 --rate 20000")]
    public void Exactly_the_requests_asked_for_are_sent(string flags)
    {
        using var server = new RecordingServer(Ok);

        Outcome outcome = Run(server, $"{flags} -n 1003 -r 1003 --sequential -t get -q");

        Assert.Matches(@"^GET: \d+\.\d\d requests per second, p50=\d+\.\d{3} msec$", outcome.Succeeded().TrimEnd());
        Assert.Equal(Enumerable.Range(0, 1003).Select(key => $"GET key:{key:D12}"), server.Commands.Order());
    }

    [Fact]
    public void The_default_run_has_redis_benchmarks_tests_and_columns()
    {
        using var server = new RecordingServer(Ok, unix: true);

        string[] rows = Run(server, "-c 1 -n 1 --csv").Succeeded().TrimEnd().Split(Environment.NewLine);

        Assert.Equal("""
            "test","rps","avg_latency_ms","min_latency_ms","p50_latency_ms","p95_latency_ms","p99_latency_ms","max_latency_ms"
            """, rows[0]);
        Assert.Equal(22, rows.Length);
        Assert.Equal(
            "PING PING SET GET INCR LPUSH RPUSH LPOP RPOP SADD HSET SPOP ZADD ZPOPMIN LPUSH LRANGE LRANGE LRANGE LRANGE MSET XADD",
            string.Join(' ', server.Commands.Select(command => command.Split(' ')[0])));
        Assert.Contains("ZADD myzset 0 element:__rand_int__", server.Commands);
    }

    [Fact]
    public void The_full_report_shows_the_settings_that_the_server_reveals_and_a_histogram_file_is_written()
    {
        using var server = new RecordingServer(command => command switch
        {
            "CONFIG GET save" => "*2\r\n$4\r\nsave\r\n$4\r\n60 1\r\n",
            "CONFIG GET appendonly" => "-NOPERM no\r\n",
            _ => Ok(command),
        });

        string report = Run(server, $"-c 2 -n 50 -t mset --hgrm {_directory}").Succeeded();

        Assert.Contains("50 requests completed", report);
        Assert.Contains("host configuration \"save\": 60 1", report);
        Assert.DoesNotContain("appendonly", report);
        Assert.Contains("p99.99", report);
        Assert.Matches(@"Total count += +50\]", File.ReadAllText(Path.Combine(_directory.FullName, "mset-10-keys.hgrm")));
    }

    [Fact]
    public void Each_connection_is_greeted_and_a_request_may_have_several_commands()
    {
        using var server = new RecordingServer(Ok);
        string port = server.Start()[1];

        Outcome outcome = Run($"-u redis://ann:p%40ss@127.0.0.1:{port}/2 -3 -k 0 -c 1 -n 2 -x --json MULTI ; SET k".Split(' '), "value");

        string[] visit = ["AUTH ann p@ss", "HELLO 3", "SELECT 2", "MULTI", "SET k value"];
        Assert.Equal(2, JsonDocument.Parse(outcome.Succeeded()).RootElement.GetProperty("requests").GetInt64());
        Assert.Equal([.. visit, .. visit], server.Commands);
        Assert.Equal(2, server.Connections);
    }

    [Fact]
    public void A_mix_follows_its_weights_after_a_prefill_and_repeats_with_its_seed()
    {
        string[] CommandsOfRun()
        {
            using var server = new RecordingServer(Ok);
            Run(server, "-c 1 -P 50 -n 2000 -r 100 -d 5 --prefill --zipf 1 --mix get:9,set:1 --seed 7 -q").Succeeded();
            return server.Commands;
        }

        string[] commands = CommandsOfRun();

        Assert.All(commands[..100].Index(), command => Assert.Matches($@"^SET key:{command.Index:D12} \S{{5}}$", command.Item));
        Assert.InRange(commands[100..].Count(command => command.StartsWith("SET", StringComparison.Ordinal)), 150, 250);
        Assert.Equal("GET key:000000000000", commands.CountBy(command => command).MaxBy(count => count.Value).Key);
        Assert.Equal(commands, CommandsOfRun());
    }

    [Fact]
    public void Error_replies_are_counted_and_shown_as_plain_text()
    {
        using var server = new RecordingServer(command => command.EndsWith('0') ? "-ERR \e[2Jbad\r\n" : Ok(command));

        Outcome outcome = Run(server, "-c 2 -n 100 -r 100 --sequential --csv =\"x\" __rand_int__");

        Assert.Equal(1, outcome.Status);
        Assert.Contains("\"'=\"\"x\"\" __rand_int__\",", outcome.Output);
        Assert.Contains(@"10 error replies: ERR \x1b[2Jbad", outcome.Error);
    }

    [Theory]
    [InlineData("-a wrong -t get", "-WRONGPASS no\r\n", "Error from server: WRONGPASS no")]
    [InlineData("-I SUBSCRIBE news", "-ERR full\r\n", "Error from server: ERR full")]
    [InlineData("-t get", null, "Error: Server closed the connection")]
    [InlineData("-t get", "+OK\r\n+OK\r\n", "Error: the server sent more replies")]
    [InlineData("-t get", "HTTP/1.1 400\r\n", "does not speak RESP")]
    [InlineData("-r 5 --prefill", "-OOM full\r\n", "The prefill failed: 5 error replies: OOM full")]
    public void A_server_that_misbehaves_gives_one_line(string flags, string? reply, string expected)
    {
        using var server = new RecordingServer(_ => reply);

        Assert.Contains(expected, Run(server, $"-q -c 3 --threads 2 {flags}").Failed());
    }

    [Theory]
    [InlineData("--nope", "Invalid option '--nope' (try --help)")]
    [InlineData("-c", "-c needs a value")]
    [InlineData("-c 0", "-c needs a whole number from 1 to 1000000, not '0'")]
    [InlineData("--rate NaN", "--rate needs a number from")]
    [InlineData("-t get,nope", "Unknown test 'nope'")]
    [InlineData("--mix get", "--mix needs tests with weights")]
    [InlineData("-n 5 --duration 1", "-n cannot be used with --duration")]
    [InlineData("--zipf 1", "--zipf needs -r")]
    [InlineData("--insecure", "--insecure needs --tls")]
    [InlineData("--tls --cacert /no/such/file", "Could not load the TLS files")]
    [InlineData("-u http://secret@localhost", "-u needs a URI like")]
    [InlineData("GET a ;", "';' must stand between two commands")]
    [InlineData("-q", "Could not connect to 127.0.0.1:")]
    public void Bad_flags_and_an_unreachable_server_give_one_line(string flags, string expected)
    {
        using var notListening = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        notListening.Bind(new IPEndPoint(IPAddress.Loopback, 0));

        Assert.StartsWith(expected, Run(["-p", $"{((IPEndPoint)notListening.LocalEndPoint!).Port}", .. flags.Split(' ')]).Failed());
    }

    [Theory]
    [InlineData("--cacert CERT", true)]
    [InlineData("--cacert CERT --sni localhost", true)]
    [InlineData("--cacert CERT --sni other.example", false)]
    [InlineData("--insecure", true)]
    [InlineData("--sni localhost", false)]
    public void TLS_checks_the_server_and_presents_the_client(string flags, bool trusted)
    {
        using var identity = new TestCertificate();
        string certificate = Path.Combine(_directory.FullName, "cert.pem"), key = Path.Combine(_directory.FullName, "key.pem");
        using ECDsa privateKey = identity.Certificate.GetECDsaPrivateKey()!;
        File.WriteAllText(certificate, identity.Certificate.ExportCertificatePem());
        File.WriteAllText(key, privateKey.ExportPkcs8PrivateKeyPem());
        SslServerAuthenticationOptions tls = identity.Server;
        tls.ClientCertificateRequired = true;
        tls.CertificateChainPolicy = identity.TrustingClient.CertificateChainPolicy;
        using var server = new RecordingServer(Ok, tls);

        Outcome outcome = Run(server, $"--tls --cert {certificate} --key {key} {flags.Replace("CERT", certificate)} -c 2 -n 20 -t ping -q");

        Assert.Contains(trusted ? "PING_MBULK" : "certificate was rejected", trusted ? outcome.Succeeded() : outcome.Failed());
        Assert.Equal(trusted ? 40 : 0, server.Commands.Length);
    }

    private static string Ok(string command) => "+OK\r\n";

    private static Outcome Run(RecordingServer server, string flags) => Run([.. server.Start(), .. flags.Split(' ')]);

    private static Outcome Run(string[] args, string input = "")
    {
        using StringWriter output = new(), error = new();
        using var piped = new MemoryStream(Encoding.UTF8.GetBytes(input));
        int status = BenchmarkTool.Run(args, new StandardStreams(piped, output, error, OnTerminal: false));
        return new Outcome(status, output.ToString(), error.ToString());
    }

    private sealed record Outcome(int Status, string Output, string Error)
    {
        public string Succeeded()
        {
            Assert.True(Status == 0, Error);
            return Output;
        }

        public string Failed()
        {
            Assert.Equal(1, Status);
            return Assert.Single(Error.TrimEnd().Split('\n'));
        }
    }
}
