namespace Threaded.Engine.Execution;

/// <summary>Error texts that many commands share.</summary>
internal static class Errors
{
    public static ReadOnlySpan<byte> WrongType => "WRONGTYPE Operation against a key holding the wrong kind of value"u8;

    public static ReadOnlySpan<byte> Syntax => "ERR syntax error"u8;

    public static ReadOnlySpan<byte> NotInteger => "ERR value is not an integer or out of range"u8;

    public static ReadOnlySpan<byte> NotFloat => "ERR value is not a valid float"u8;

    public static ReadOnlySpan<byte> NotPositive => "ERR value is out of range, must be positive"u8;

    public static ReadOnlySpan<byte> NoSuchKey => "ERR no such key"u8;

    public static ReadOnlySpan<byte> IncrementOverflow => "ERR increment or decrement would overflow"u8;

    public static ReadOnlySpan<byte> DatabaseOutOfRange => "ERR DB index is out of range"u8;

    public static ReadOnlySpan<byte> StringTooLong => "ERR string exceeds maximum allowed size (proto-max-bulk-len)"u8;

    public static string WrongArity(Command command) => $"ERR wrong number of arguments for '{command.Name}' command";

    public static string InvalidExpireTime(Command command) => $"ERR invalid expire time in '{command.Name}' command";

    /// <summary>For a subcommand whose own options are wrong.</summary>
    public static string SubcommandSyntax(Arguments arguments) =>
        $"ERR unknown subcommand or wrong number of arguments for '{arguments.Text(1)}'. Try {arguments.Text(0).ToUpperInvariant()} HELP.";
}
