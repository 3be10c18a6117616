using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Threaded.Tests.Support;

namespace Threaded.Tests.Security;

/// <summary>A certificate authority that writes PEM files into a directory of its own.</summary>
internal sealed class TestAuthority : IDisposable
{
    private readonly TempDirectory _files = new();
    private readonly X509Certificate2 _root;

    public TestAuthority()
    {
        _root = Sign(Path.GetFileName(_files.Path), issuer: null, isAuthority: true);
        CertificateFile = _files.Write("ca.crt", _root.ExportCertificatePem());
    }

    public string CertificateFile { get; }

    public string Directory => _files.Path;

    /// <param name="purpose">An extended key usage, by OID.</param>
    public Identity Issue(string name, string? password = null, bool viaIntermediate = false, bool isExpired = false, string? purpose = null)
    {
        using X509Certificate2? intermediate = viaIntermediate ? Sign($"{name}-issuer", _root, isAuthority: true) : null;
        using X509Certificate2 leaf = Sign(name, intermediate ?? _root, isAuthority: false, isExpired, purpose);
        using ECDsa key = leaf.GetECDsaPrivateKey()!;
        var encryption = new PbeParameters(PbeEncryptionAlgorithm.Aes256Cbc, HashAlgorithmName.SHA256, iterationCount: 100);
        return new Identity(
            _files.Write($"{name}.crt", $"{leaf.ExportCertificatePem()}\n{intermediate?.ExportCertificatePem()}"),
            _files.Write($"{name}.key", password is null ? key.ExportECPrivateKeyPem() : key.ExportEncryptedPkcs8PrivateKeyPem(password, encryption)));
    }

    public void Dispose()
    {
        _root.Dispose();
        _files.Dispose();
    }

    private static X509Certificate2 Sign(string name, X509Certificate2? issuer, bool isAuthority, bool isExpired = false, string? purpose = null)
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest($"CN={name}", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(new X509BasicConstraintsExtension(isAuthority, false, 0, critical: true));
        if (purpose is not null) request.CertificateExtensions.Add(new X509EnhancedKeyUsageExtension([new Oid(purpose)], critical: false));
        if (issuer is null) return request.CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-2), DateTimeOffset.UtcNow.AddDays(2));
        using X509Certificate2 signed = request.Create(issuer, issuer.NotBefore, isExpired ? issuer.NotBefore.AddHours(1) : issuer.NotAfter, RandomNumberGenerator.GetBytes(8));
        return signed.CopyWithPrivateKey(key);
    }

    public sealed record Identity(string CertificateFile, string KeyFile);
}
