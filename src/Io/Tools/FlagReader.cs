using System.Globalization;

namespace Threaded.Io.Tools;

/// <summary>The base of a tool's option parser: takes flags and their values off the command line, and checks how they combine.</summary>
internal abstract class FlagReader(string[] args)
{
    private readonly HashSet<string> _given = [];

    protected Queue<string> Words { get; } = new(args);

    /// <summary>The flag being read.</summary>
    protected string Flag { get; private set; } = "";

    protected virtual string MissingValue => $"{Flag} needs a value";

    protected void TakeFlag() => _given.Add(Flag = Words.Dequeue());

    protected bool TryParseTlsFlag(TlsOptions tls)
    {
        switch (Flag)
        {
            case "--tls": tls.Enabled = true; break;
            case "--sni": tls.ServerName = Name(); break;
            case "--cacert": tls.AuthorityFile = Name(); break;
            case "--cacertdir": tls.AuthorityDirectory = Name(); break;
            case "--cert": tls.CertificateFile = Name(); break;
            case "--key": tls.KeyFile = Name(); break;
            case "--insecure": tls.Insecure = true; break;
            case "--tls-ciphersuites": tls.CipherSuites = Name(); break;
            default: return false;
        }
        return true;
    }

    protected void CheckTlsFlags(TlsOptions tls)
    {
        Needs(tls.Enabled, "--tls", "--sni", "--cacert", "--cacertdir", "--cert", "--key", "--insecure", "--tls-ciphersuites");
        Needs(tls.CertificateFile is not null, "--cert", "--key");
    }

    protected void Needs(bool present, string requirement, params string[] flags)
    {
        if (!present && flags.FirstOrDefault(_given.Contains) is { } flag) throw new ToolException($"{flag} needs {requirement}");
    }

    protected void Excludes(string flag, params string[] others)
    {
        if (_given.Contains(flag) && others.FirstOrDefault(_given.Contains) is { } other)
            throw new ToolException($"{flag} cannot be used with {other}");
    }

    protected string Text() => Words.TryDequeue(out string? word) ? word : throw new ToolException(MissingValue);

    protected string Name() => Text() is { Length: > 0 } name ? name : throw new ToolException(MissingValue);

    protected long Integer(long lowest, long highest)
    {
        string text = Text();
        return long.TryParse(text, CultureInfo.InvariantCulture, out long value) && value >= lowest && value <= highest
            ? value
            : throw new ToolException($"{Flag} needs a whole number from {lowest} to {highest}, not '{text}'");
    }

    protected double Number(double lowest, double highest)
    {
        string text = Text();
        return double.TryParse(text, CultureInfo.InvariantCulture, out double value) && value >= lowest && value <= highest
            ? value
            : throw new ToolException($"{Flag} needs a number from {lowest} to {highest}, not '{text}'");
    }
}
