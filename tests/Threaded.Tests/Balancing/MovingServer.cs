using System.Net;
using System.Net.Security;
using System.Security.Cryptography.X509Certificates;
using Threaded.Engine.Clients;
using Threaded.Tests.Security;
using Threaded.Tests.Support;

namespace Threaded.Tests.Balancing;

/// <summary>A server with three IO threads whose connections move only when a test says so.</summary>
internal sealed class MovingServer : IDisposable
{
    private readonly TestAuthority? _authority;
    private readonly int _tlsPort;

    public MovingServer(string backend, int workers = 0, bool usesTls = false, params string[] arguments)
    {
        if (usesTls)
        {
            (_authority, _tlsPort) = (new TestAuthority(), Ports.Next());
            (string certificate, string key) = _authority.Issue("server");
            arguments = [.. arguments, "--tls-port", $"{_tlsPort}", "--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"];
        }
        Server = new TestServer(["--io-threads", "3", "--io-threads-balance", "no", "--io-backend", backend, "--worker-threads", $"{workers}", .. arguments]);
    }

    public TestServer Server { get; }

    public RespClient Connect() => _authority is null ? Server.Connect() : new RespClient(new IPEndPoint(IPAddress.Loopback, _tlsPort), stream =>
    {
        var secured = new SslStream(stream);
        secured.AuthenticateAsClient(new SslClientAuthenticationOptions
        {
            TargetHost = "server",
            CertificateChainPolicy = new X509ChainPolicy
            {
                TrustMode = X509ChainTrustMode.CustomRootTrust,
                CustomTrustStore = { X509CertificateLoader.LoadCertificateFromFile(_authority.CertificateFile) },
                RevocationMode = X509RevocationMode.NoCheck,
            },
            RemoteCertificateValidationCallback = (_, _, _, errors) => !errors.HasFlag(SslPolicyErrors.RemoteCertificateChainErrors),
        });
        return secured;
    });

    public NetworkSession SessionOf(RespClient client) => Server.Context.Clients.Find(client.Call("CLIENT", "ID").Integer)!.Session!;

    /// <summary>Moves the session to another thread, and waits until it is there.</summary>
    public void Move(NetworkSession session)
    {
        var threads = Server.Context.Threads.Io.ToList();
        var next = threads[(threads.IndexOf(session.Home) + 1) % threads.Count];
        session.MoveTo(next);
        Eventually.True(() => session.Home == next, "the move");
    }

    public void Dispose()
    {
        Server.Dispose();
        _authority?.Dispose();
    }
}
