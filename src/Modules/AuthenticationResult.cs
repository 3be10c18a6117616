namespace Threaded.Modules;

/// <summary>What a module makes of a user name and password.</summary>
public enum AuthenticationResult
{
    /// <summary>The next module decides, or else the user's own passwords.</summary>
    Undecided,

    /// <summary>The client is signed in, provided that the ACL user exists and is enabled.</summary>
    Accepted,

    /// <summary>The client is refused, even with the user's own password.</summary>
    Refused,
}
